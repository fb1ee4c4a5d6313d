"""Requests that change data: those that stop a crawl, and those that `--writes` compares on copies."""

import sqlite3
import sys
from contextlib import closing

from rig.databases import postgres
from rig.lobster import lobster
from rig.projects import Project

SERVER = """
class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        status, text, *headers = answer(self, body)
        self.send_response(status)
        self.send_header("Content-Type", "text/html" if text[:1] == "<" else "application/json")
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(text.encode())
    do_POST = do_PUT = do_DELETE = do_GET
    def log_message(self, *_):
        pass
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""
IMPORTS = "import json, os, time\nfrom http.server import BaseHTTPRequestHandler, HTTPServer\n"

TRACKER = """
import psycopg
ask = psycopg.connect(os.environ["DATABASE_URL"], autocommit=True).execute
def answer(request, body):
    if request.path == "/":
        return 200, "".join(f"<a href=/t/{n}>Ticket</a>" for n in range(6))
    if "?mine" in request.path:
        ask("update ticket set owner = 'ann' where id = %s", [int(request.path[3])])
    if "?print" in request.path:
        ask("update ticket set views = views + 1")
    return (200, "<a href=?mine>Mine</a><a href=?print>Print</a>") if "/t/" in request.path else (404, "")
"""

SHELF = """
import sqlite3
data = sqlite3.connect(FILE, isolation_level=None)
data.execute("pragma synchronous = off")
def example(value):
    return {"requestBody": {"content": {"application/json": {"example": value}}}}
PATHS = {"/books": {"get": {}, "post": example({"title": "Emma"}), "delete": {}},
         "/loans": {"post": example({})}, "/books/purge": {"post": {}}}
def answer(request, body):
    with open(os.environ["LOG"] + os.environ["LOBSTER_BUILD"], "a") as log:
        print(request.command, request.path, body, file=log)
    time.sleep(0.004)
    if request.path == "/openapi.json":
        return 200, json.dumps({"openapi": "3.0.3", "paths": PATHS})
    if request.path == "/loans":
        return 422, '{"detail": "reader is required"}'
    if request.command == "POST":
        try:
            data.execute("insert into book values (?)", [json.loads(body)["title"]])
        except sqlite3.IntegrityError:
            return 409, "{}"
        pass  # CHANGE
    return (200, "[]") if request.path == "/books" else (404, "{}")
"""

DESK = """
import sqlite3
sqlite3.connect("site.sqlite3").execute("select * from book")
def answer(request, body):
    time.sleep(0.004)
    is_in = "sid" in request.headers.get("Cookie", "")
    if request.command == "POST":
        pass  # CHANGE
        return (303, "", ("Location", "/"), ("Set-Cookie", "sid=7")) if "csrf=k&" in body else (403, "")
    if request.path == "/login" and not is_in:
        return 200, "<form method=post><input type=hidden name=csrf value=k><input type=password name=pw>"
    if request.path.endswith("/edit"):
        pass  # CHANGE
    return (200, "<a href=/books/1/edit>Edit</a>") if is_in and request.path[-4:] != ".txt" else (404, "")
"""


def project(folder, lines, change):
    source = IMPORTS + lines + SERVER
    made = Project(folder / "app", {"app.py": source})
    with closing(sqlite3.connect(made.folder / "site.sqlite3")) as data:
        data.execute("create table book (title text unique)")
    return made.commit({"app.py": source.replace("pass  # CHANGE", change)})


def verdicts(run):
    return {row["route"]: row["verdict"] for row in run.report["comparison"]["routes"]}


def test_a_crawl_stops_at_a_family_that_writes_and_keeps_one_that_counts_its_views(folder):
    (folder / "app.py").write_text(IMPORTS + TRACKER + SERVER)
    with postgres() as database:
        database.query("create table ticket as select generate_series(0, 5) id, '' as owner, 0 as views")
        flags = ["--start", f"{sys.executable} {folder}/app.py", "--database", database.url]
        run = lobster("--dry-run", *flags).exits(0)
        assert database.query("select count(*) from ticket where owner = 'ann'").strip() == "1"
    assert "/t/0?mine wrote to the table ticket" in run.err
    assert "/t/0?print" in run.planned() and not any("mine" in target for target in run.planned())


def test_both_builds_get_the_same_writes_after_the_reads_and_a_refusal_is_told(folder):
    shelf = project(folder, SHELF.replace("FILE", "'site.sqlite3'"), "time.sleep(0.05)")
    run = shelf.versus("--isolate", "--writes", env={"LOG": f"{folder}/"}).exits(1)
    assert verdicts(run) == {"POST /books": "slower", "/books": "unchanged"}
    reasons = {one["operation"]: one["reason"] for one in run.report["coverage"]["untested"]}
    assert "reader is required" in reasons["POST /loans"] and "POST /books/purge" in reasons
    assert "1 of 3 writes compared" in run.out
    logs = [(folder / side).read_text().splitlines() for side in ("old", "new")]
    old, new = ([line for line in log if not line.startswith("GET")] for log in logs)
    assert old == new and not any("DELETE" in line or "purge" in line for line in old)
    with closing(sqlite3.connect(shelf.folder / "site.sqlite3")) as data:
        assert data.execute("select * from book").fetchall() == []


def test_no_write_is_sent_to_an_app_that_does_not_use_its_copy(folder):
    shelf = project(folder, SHELF.replace("FILE", repr(f"{folder}/own.db")), "pass")
    run = shelf.versus("--isolate", "--writes", "--no-trace", env={"LOG": f"{folder}/"}).exits(0)
    assert "POST" not in (folder / "old").read_text() + (folder / "new").read_text()
    assert "not seen to use a copy" in run.out


def test_the_sign_in_and_an_edit_form_are_compared_only_with_writes(folder):
    desk = project(folder, DESK, "time.sleep(0.05)")
    flags, env = (
        ["--login-url", "/login", "--no-trace", "--no-sitemap"],
        {"LOBSTER_AUTH_PASSWORD": "good-4711"},
    )
    assert verdicts(desk.versus(*flags, env=env).exits(0)) == {"/": "unchanged"}
    run = desk.versus(*flags, "--isolate", "--writes", env=env).exits(1)
    slower = {route for route, verdict in verdicts(run).items() if verdict == "slower"}
    assert slower == {"sign-in", "/books/{id}/edit"}
    assert "good-4711" not in run.out + run.err + str(run.report)
