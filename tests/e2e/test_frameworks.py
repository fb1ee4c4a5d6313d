"""A stock Django admin, and a FastAPI app."""

import sqlite3
import sys
from contextlib import closing

from rig.lobster import lobster, run
from rig.processes import free_port, server

ROWS = """
from django.contrib.auth.models import Group, User
User.objects.create_superuser("ann", password="correct horse")
for number in range(24):
    User.objects.create(username=f"user{number}")
    Group.objects.create(name=f"group{number}")
"""
API = """
from enum import Enum
from typing import Annotated
from fastapi import FastAPI, Path

app = FastAPI()
Colour = Enum("Colour", {"red": "red"})

@app.get("/items")
def items(colour: Colour, page: int = 1): return []
@app.get("/items/{item_id}")
def item(item_id: Annotated[int, Path(examples=[7])]): return {}
@app.get("/users/{name}")
def user(name: str): return {}
@app.delete("/items/{item_id}")
def delete(item_id: int): raise SystemExit
"""
LOAD = ("--rate", 0, "--concurrency", 2, "--target", "error_rate=0")


def dump(database):
    with closing(sqlite3.connect(database)) as connection:
        # Signing in sets the last_login of the admin, who is user 1.
        tables = ["auth_user where id > 1", "auth_group", "auth_user_groups", "django_admin_log"]
        return [connection.execute(f"select * from {table}").fetchall() for table in tables]


def test_django_admin_is_signed_in_to_crawled_loaded_and_left_unchanged(folder):
    run([sys.executable, "-m", "django", "startproject", "shop", folder]).exits(0)
    manage, port = [sys.executable, folder / "manage.py"], free_port()
    run([*manage, "migrate"]).exits(0)
    run([*manage, "shell", "-c", ROWS]).exits(0)
    before = dump(folder / "db.sqlite3")
    flags = (f"127.0.0.1:{port}/admin/", "--login-url", "/admin/login/", "--auth-username", "ann", *LOAD)
    with server([*manage, "runserver", "--noreload", f"127.0.0.1:{port}"], port):
        assert "sign-in failed" in lobster(*flags, env={"LOBSTER_AUTH_PASSWORD": "wrong"}).exits(3).err
        password = {"LOBSTER_AUTH_PASSWORD": "correct horse"}
        report = lobster(*flags, "--requests", 300, env=password).exits(0).report
    routes = {route["route"]: route for route in report["routes"]}
    assert routes["/admin/auth/user/{id}/change/"]["urls"] == 25
    # A lost session would have turned every later answer into a redirect.
    assert report["status_codes"] == {"200": 300}
    assert any(
        row["url"].endswith("/delete/") and row["reason"] == "action link" for row in report["skipped"]
    )
    assert dump(folder / "db.sqlite3") == before


def test_fastapi_is_tested_from_its_bare_url(folder):
    (folder / "api.py").write_text(API)
    port = free_port()
    with server([sys.executable, "-m", "uvicorn", "api:app", "--port", port], port, folder):
        finished = lobster(f"localhost:{port}", "--requests", 40, *LOAD).exits(0)
    assert finished.planned() == {"/items?colour=red", "/items/7"}
    assert {route["route"] for route in finished.report["routes"]} == {"/items", "/items/{item_id}"}
    assert "openapi.json" in finished.err
    assert any("parameter name" in row["reason"] for row in finished.report["skipped"])
