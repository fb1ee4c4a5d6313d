"""A stock Django admin, a Django site of our own, and a FastAPI app."""

import re
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from rig.lobster import lobster, run
from rig.processes import ROOT, free_port, server

ROWS = """
from django.contrib.auth.models import Group, User
User.objects.create_superuser("ann", password="correct horse")
for number in range(24):
    User.objects.create(username=f"user{number}")
    Group.objects.create(name=f"group{number}")
"""
APPS = Path(__file__).parent / "apps"
EXAMPLES = ROOT / "docs/examples"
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
    assert "/admin/auth/user/" in [route["route"] for route in report["routes"]]
    forms = [row["reason"] for row in report["skipped"] if re.search(r"/user/\d+/change/$", row["url"])]
    assert forms == ["action link"] * 25
    # A lost session would have turned every later answer into a redirect.
    assert report["status_codes"] == {"200": 300}

    assert dump(folder / "db.sqlite3") == before


def test_fastapi_is_tested_whole_from_its_bare_url_for_longer_than_a_token_lives():
    start = f"{sys.executable} -B -m uvicorn --app-dir {APPS} store:app --port $PORT"
    flags = ("--start", start, "--auth-username", "ann", "--rate", 20, "--target", "error_rate=0")
    password = {"LOBSTER_AUTH_PASSWORD": "correct horse"}
    report = lobster(*flags, "--duration", "6s", env=password).exits(0).report
    assert report["coverage"] == {
        "operations": 6,
        "tested": 6,
        "untested": [],
        "writes": 1,
        "tested_writes": 0,
    }
    assert set(report["status_codes"]) == {"200"}
    broken = lobster(*flags, "--requests", 10, env={**password, "BROKEN": "1"}).exits(1).report
    assert [route["route"] for route in broken["routes"] if route["failures"]] == ["/orders/{order_id}"]


@pytest.fixture
def notes(folder):
    """The command that serves the Django site, with its database filled."""
    database = f"DATABASE={folder}/db.sqlite3"
    run(["env", database, sys.executable, APPS / "notes.py", EXAMPLES / "users.csv"]).exits(0)
    gunicorn = f"{sys.executable} -B -m gunicorn --chdir {APPS} --workers 2 --bind 127.0.0.1:$PORT"
    return f"{database} {gunicorn} notes:application"


def test_rest_framework_is_tested_whole_from_a_root_that_is_404(notes):
    sign_in = ("--token-url", "/api/token/", "--auth-username", "user1")
    finished = lobster(
        "--start", notes, *sign_in, "--requests", 40, *LOAD, env={"LOBSTER_AUTH_PASSWORD": "example-one"}
    )
    routes = {route["route"] for route in finished.exits(0).report["routes"]}
    assert routes == {"/api/books/", "/api/books/{id}/", "/api/authors/", "/api/authors/{slug}/"}
    assert finished.report["caveats"] == []


def test_a_flow_signs_in_writes_reads_and_deletes_as_the_database_counts(notes, folder):
    flow = ("--from", EXAMPLES / "notes.http", "--data", EXAMPLES / "users.csv")
    report = lobster("--start", notes, *flow, "--requests", 200, *LOAD, "--strict").exits(0).report
    sent = {route["route"]: route["requests"] for route in report["routes"]}
    queries = [
        "select count(*) from django_session",
        "select seq from sqlite_sequence where name = 'notes_note'",
        "select count(*) from notes_note",
        "select count(last_login) from auth_user",
    ]
    with closing(sqlite3.connect(folder / "db.sqlite3")) as connection:
        counts = [connection.execute(query).fetchone()[0] for query in queries]
    # The trial pass before the load is one more than the report counts.
    assert counts == [sent["sign in"] + 1, sent["create"] + 1, sent["create"] - sent["delete"], 3]
    assert report["flows"][0]["passes"] == sent["delete"] >= 30


def test_versus_names_an_n_plus_one_query_behind_gunicorn(notes, folder):
    (folder / "list").write_text("/library/\n/books/\n/authors/\n")
    builds = ("--start-old", notes, "--start-new", f"N_PLUS_ONE=1 {notes}")
    report = lobster("versus", *builds, "--from", folder / "list", "--tolerance", 30).exits(1).report
    assert {row["route"] for row in report["comparison"]["regressions"]} == {"/books/"}
