NEEDS = ["django_countries"]
