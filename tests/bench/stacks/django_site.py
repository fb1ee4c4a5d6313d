"""Eight routes of Django templates. The variables ROUTE, PERCENT and SHARE give one of them more work."""

import os
import random
import time

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpRequest, HttpResponse
from django.template import Context, Engine
from django.urls import path

NAMES = ["books", "poems", "essays", "plays", "maps", "letters", "songs", "films"]
PAGE = Engine().from_string(
    "<title>{{ name }}</title><ol>{% for row in rows %}<li>{{ row|title|slugify }}{% endfor %}</ol>"
)


def index(_: HttpRequest) -> HttpResponse:
    return HttpResponse("".join(f'<a href="/{name}/{n}">x</a>' for name in NAMES for n in range(6)))


def page(_: HttpRequest, name: str, number: int) -> HttpResponse:
    count = round((40 + 3 * number) * 1.35 ** NAMES.index(name))
    return HttpResponse(PAGE.render(Context({"name": name, "rows": [f"row {n}" for n in range(count)]})))


settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], SECRET_KEY="for-tests-only")
urlpatterns = [path("", index), path("<name>/<int:number>", page)]
handler = get_wsgi_application()


def application(environ: dict[str, str], start_response: object) -> object:
    began = time.thread_time()
    response = handler(environ, start_response)
    route = environ["PATH_INFO"].rpartition("/")[0]
    if route == os.environ["ROUTE"] and random.random() < float(os.environ["SHARE"]):
        until = began + (time.thread_time() - began) * (1 + float(os.environ["PERCENT"]) / 100)
        while time.thread_time() < until:
            pass
    return response
