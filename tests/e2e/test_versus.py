"""What `versus` says of apps that it starts."""

import shlex
import sys

import pytest
from rig.lobster import lobster

APP = """import os, sys, time
from http.server import *
NEW, cache = sys.argv[1] == "new", []
class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(0.005)
        if self.path == "/orders":
            ORDERS
        self.send_response(200 if self.path in ("/", "/orders", "/hours") else 404)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<a href=/orders>Orders</a> <a href=/hours>Hours</a>")
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Page).serve_forever()
"""
# Ten siblings make one route, and nine do not.
SHOP = """import os, sys, time
from http.server import *
linked, served = ([f"/shop/item-{letter}" for letter in "abcdefghij"[: int(count)]] for count in sys.argv[1:])
class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(0.005)
        self.send_response(200 if self.path in ("/", *served) else 404)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write("".join(f"<a href={path}>Item</a>" for path in linked).encode())
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Page).serve_forever()
"""
# It answers any path. It links /hours once its second argument exists, and the new build makes its third.
LATE_LINK = """import os, sys, time
from http.server import *
NEW = sys.argv[1] == "new"
NEW and open(sys.argv[3], "w")
class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(0.05 if NEW and self.path == "/hours" else 0.005)
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        if self.path == "/":
            self.wfile.write(b"<a href=/orders>Orders</a>")
        if self.path == "/" and os.path.exists(sys.argv[2]):
            self.wfile.write(b"<a href=/hours>Hours</a>")
        self.wfile.write(f"<h1>{self.path}</h1>".encode())
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Page).serve_forever()
"""


def versus(orders, *flags, env=None):
    start = f"{sys.executable} -c {shlex.quote(APP.replace('ORDERS', orders))}"
    builds = ["--start-old", f"{start} old", "--start-new", f"{start} new"]
    return lobster("versus", *builds, "--tolerance", 100, "--concurrency", 1, *flags, env=env)


def orders_row(run):
    return next(row for row in run.report["comparison"]["routes"] if row["route"] == "/orders")


def test_a_failing_route_is_shown_with_the_apps_own_error_and_without_its_secret():
    line = 'assert not NEW, "no column kettle.spout for " + self.headers["Authorization"]'
    run = versus(line, env={"LOBSTER_AUTH_TOKEN": "hush-4711-token"}).exits(1)
    assert orders_row(run)["verdict"] == "failing"
    assert "no column kettle.spout" in run.out
    assert "hush-4711" not in run.out + run.err + str(run.report)


def test_a_request_that_ends_the_new_build_is_failing():
    run = versus("cache.append(1); NEW and len(cache) > 3 and os._exit(7)").exits(1)
    assert "the app ended" in orders_row(run)["detail"]
    assert "the new build ended" in run.report["caveats"][0]


@pytest.mark.parametrize(("old_pages", "new_routes"), [(10, []), (9, ["/shop/{slug}"])])
def test_a_route_that_the_crawls_name_differently_is_new_only_if_the_old_build_lacks_a_page(
    old_pages, new_routes
):
    start = f"{sys.executable} -c {shlex.quote(SHOP)}"
    builds = ["--start-old", f"{start} 9 {old_pages}", "--start-new", f"{start} 10 10"]
    run = lobster("versus", *builds, "--tolerance", 100, "--concurrency", 1, "--no-trace").exits(0)
    rows = run.report["comparison"]["routes"]
    assert [row["route"] for row in rows if row["verdict"] == "new"] == new_routes


@pytest.mark.parametrize(("awaited", "verdict", "code"), [("started", "slower", 1), ("never", "new", 0)])
def test_a_route_that_only_the_second_crawl_finds_is_compared_if_the_old_build_links_it(
    folder, awaited, verdict, code
):
    start = f"{sys.executable} -c {shlex.quote(LATE_LINK)}"
    builds = [
        "--start-old",
        f"{start} old {folder / awaited}",
        "--start-new",
        f"{start} new / {folder}/started",
    ]
    run = lobster("versus", *builds, "--tolerance", 100, "--concurrency", 1, "--no-trace").exits(code)
    assert {row["route"]: row["verdict"] for row in run.report["comparison"]["routes"]}["/hours"] == verdict


def test_a_regression_behind_a_cache_is_a_caveat():
    run = versus("cache or cache.append(time.sleep(0.8 if NEW else 0))").exits(0)
    assert [one["kind"] for one in orders_row(run)["differences"]] == ["first_answer"]
    assert "first answer of /orders" in " ".join(run.report["caveats"])
