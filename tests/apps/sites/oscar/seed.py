"""Fills the shop with products, reviews, offers and orders."""

import sys
from decimal import Decimal

import wsgi  # noqa: F401

# isort: split
from django.contrib.auth.models import User
from django.core.management import call_command
from oscar.apps.catalogue.categories import create_from_breadcrumbs
from oscar.apps.catalogue.models import Product
from oscar.test import factories

call_command("migrate", verbosity=0)
editor = User.objects.create_superuser("editor", "editor@example.com", sys.argv[1])
shelves = [create_from_breadcrumbs(name) for name in ["Soft", "Hard", "Hard > Cases", "Paper", "Tools"]]
for number in range(60):
    product = factories.create_product(title=f"Item {number}", price=Decimal(5 + number), num_in_stock=99)
    product.categories.add(shelves[number % 5])
    if number % 6 == 0:
        product.reviews.create(title="Good", body="It works.", score=4, user=editor, status=1)
for _ in range(45):
    factories.create_order(user=editor)
factories.create_offer(name="Spring")
# Each order has made a product too, and only those are two clicks from the home page.
Product.objects.update(description='<a href="/dashboard/catalogue/product-lookup/">All products</a>')
