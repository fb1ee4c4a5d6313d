from django.http import HttpResponse

from .models import Customer

MARKETS = ["DE", "FR", "NZ", "JP", "BR", "NG", "IN", "CA", "SE", "MX"]


def listing(_):
    counts = ((code, Customer.objects.filter(country=code).count()) for code in MARKETS)
    return HttpResponse("".join(f"<li>{code}: {count}" for code, count in counts))
