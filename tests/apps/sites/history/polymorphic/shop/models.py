from django.db import models
from polymorphic.models import PolymorphicModel


class Product(PolymorphicModel):
    name = models.TextField()


class Book(Product):
    pages = models.IntegerField(default=100)


class Novel(Book):
    genre = models.TextField(default="crime")


class Kettle(Product):
    litres = models.IntegerField(default=2)
