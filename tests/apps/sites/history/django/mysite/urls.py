from django.contrib import admin
from django.http import HttpResponse
from django.urls import path
from shop import views

urlpatterns = [
    path("", lambda _: HttpResponse('<a href="/list/">List</a> <a href="/about/">About</a>')),
    path("about/", lambda _: HttpResponse("<h1>About</h1><p>A small shop.</p>")),
    path("list/", views.listing),
    path("admin/", admin.site.urls),
]
