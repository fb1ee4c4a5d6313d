"""A Django site with sign-in, forms and a REST framework API. Run as a script, it fills its database."""

import csv
import os
import sys

import django
from django.conf import settings

PAGES = {
    "registration/login.html": "<h1>Sign in</h1><form method=post>{% csrf_token %}{{ form }}</form>",
    "new.html": "<h1>New note</h1><form method=post>{% csrf_token %}{{ form }}</form>",
    "note.html": "<h1>{{ object.text }}</h1><form method=post action=delete/>{% csrf_token %}</form>",
    "home.html": "<h1>Library</h1><a href=/books/>Books</a> <a href=/authors/>Authors</a>",
    "list.html": "<h1>List</h1>{% for row in rows %}<p>{{ row }} {{ row.author }}{% endfor %}",
}
settings.configure(
    SECRET_KEY="only for tests",
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=[
        *(f"django.contrib.{name}" for name in ("auth", "contenttypes", "sessions")),
        "rest_framework.authtoken",
        "drf_spectacular",
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": os.environ["DATABASE"],
            "OPTIONS": {
                "timeout": 30,
                "transaction_mode": "IMMEDIATE",
                "init_command": "PRAGMA synchronous=OFF",
            },
        }
    },
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "OPTIONS": {"loaders": [("django.template.loaders.locmem.Loader", PAGES)]},
        }
    ],
    REST_FRAMEWORK={
        "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
        "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework.authentication.TokenAuthentication"],
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 10,
    },
)
django.setup()

# These need the settings above.
# ruff: noqa: E402
from django.contrib.auth.mixins import LoginRequiredMixin
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.shortcuts import render
from django.urls import include, path
from django.views import generic
from drf_spectacular.views import SpectacularAPIView
from rest_framework import routers, serializers, viewsets
from rest_framework.authtoken.views import obtain_auth_token


class Model(models.Model):
    text = models.CharField(max_length=100)

    class Meta:
        abstract = True
        app_label = "notes"
        ordering = ["id"]

    def __str__(self):
        return self.text


class Note(Model):
    def get_absolute_url(self):
        return f"/notes/{self.pk}/"


class Author(Model):
    slug = models.SlugField()


class Book(Model):
    author = models.ForeignKey(Author, models.CASCADE)


def books(request):
    """Without the join, each book asks for its author: the N+1 query."""
    rows = Book.objects.all() if os.environ.get("N_PLUS_ONE") else Book.objects.select_related("author")
    return render(request, "list.html", {"rows": rows})


def signed_in(view, **options):
    return type("View", (LoginRequiredMixin, view), {"model": Note, **options}).as_view()


def resource(model, lookup_field):
    meta = type("Meta", (), {"model": model, "fields": "__all__"})
    serializer = type(f"{model.__name__}Serializer", (serializers.ModelSerializer,), {"Meta": meta})
    members = {"queryset": model.objects.all(), "serializer_class": serializer, "lookup_field": lookup_field}
    return type(f"{model.__name__}ViewSet", (viewsets.ModelViewSet,), members)


router = routers.SimpleRouter()
router.register("books", resource(Book, "pk"))
router.register("authors", resource(Author, "slug"))
urlpatterns = [
    path("library/", generic.TemplateView.as_view(template_name="home.html")),
    path("books/", books),
    path("authors/", lambda request: render(request, "list.html", {"rows": Author.objects.all()})),
    path("accounts/login/", LoginView.as_view(next_page="/library/")),
    path("notes/new/", signed_in(generic.CreateView, fields=["text"], template_name="new.html")),
    path("notes/<int:pk>/", signed_in(generic.DetailView, template_name="note.html")),
    path("notes/<int:pk>/delete/", signed_in(generic.DeleteView, success_url="/library/")),
    path("api/", include(router.urls)),
    path("api/token/", obtain_auth_token),
    path("api/schema/", SpectacularAPIView.as_view()),
]
application = get_wsgi_application()

if __name__ == "__main__":
    call_command("migrate", verbosity=0)
    with connection.schema_editor() as editor:
        for model in (Note, Author, Book):
            editor.create_model(model)
    for number in range(20):
        author = Author.objects.create(text=f"Author {number}", slug=f"author-{number}")
        Book.objects.create(text=f"Book {number}", author=author)
    with open(sys.argv[1], encoding="utf-8") as users:
        for row in csv.DictReader(users):
            User.objects.create_user(row["Username"], password=row["Password"])
