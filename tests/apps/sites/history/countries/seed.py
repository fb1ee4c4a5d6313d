from shop.models import Customer
from shop.views import MARKETS

Customer.objects.bulk_create([Customer(name=f"Customer {n}", country=MARKETS[n % 10]) for n in range(200)])
