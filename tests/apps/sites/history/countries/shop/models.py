from django.db import models
from django_countries.fields import CountryField


class Customer(models.Model):
    name = models.TextField()
    country = CountryField()
