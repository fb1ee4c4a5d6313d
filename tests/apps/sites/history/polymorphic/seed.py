from shop.models import Book, Kettle, Novel

for n in range(60):
    [Book, Novel, Kettle][n % 3].objects.create(name=f"Product {n}")
