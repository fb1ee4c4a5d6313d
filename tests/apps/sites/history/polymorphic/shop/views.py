from django.http import HttpResponse

from .models import Book


def listing(_):
    return HttpResponse("".join(f"<li>{type(one).__name__}: {one.name}" for one in Book.objects.all()))
