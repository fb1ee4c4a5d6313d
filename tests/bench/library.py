"""A CPU-bound site of ten routes: python3 -m bench.library PORT ROUTE PERCENT.

ROUTE does PERCENT more work, in the share of its requests that the variable SHARE gives. /costs, which no
page links, gives the CPU time in milliseconds that the server's own threads have spent on a request of each
route.
"""

import json
import os
import random
import sys
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from statistics import fmean

from rig.processes import ROOT, free_port, server

NAMES = ["books", "poems", "essays", "plays", "maps", "letters", "songs", "films", "atlases", "journals"]
# The records that a page of each route sorts, encodes and packs.
RECORDS = {f"/{name}": round(200 * 1.3**number) for number, name in enumerate(NAMES)}
PAGES = 8
costs: defaultdict[str, list[float]] = defaultdict(list)


def render(route: str, page: int) -> str:
    count = RECORDS[route] * (PAGES + page) // (PAGES + 4)
    records = sorted((f"Title {number * 7907 % 9973}", number % 89) for number in range(count))
    packed = zlib.compress(
        json.dumps([{"title": title, "shelf": shelf} for title, shelf in records]).encode()
    )
    rows = "".join(f"<li>{title}</li>" for title, _ in records[:40])
    return f"<title>{route} {page}</title><ol>{rows}</ol><p>{len(packed)} bytes"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    extra_work: tuple[str, float] = ("", 0)

    def handle_one_request(self) -> None:
        self.began, self.route = time.thread_time(), ""
        super().handle_one_request()
        costs[self.route].append(time.thread_time() - self.began)

    def do_GET(self) -> None:
        self.route, _, page = self.path.rpartition("/")
        if self.route in RECORDS and page.isdigit():
            self.answer(200, render(self.route, int(page)))
        elif self.path == "/costs":
            self.answer(200, json.dumps({route: fmean(spent) * 1000 for route, spent in costs.items()}))
        elif self.path == "/":
            links = (f'<a href="{route}/{page}">x</a>' for route in RECORDS for page in range(PAGES))
            self.answer(200, "<title>Library</title>" + "".join(links))
        else:
            self.answer(404, "Not found")

    def answer(self, status: int, body: str) -> None:
        route, percent = self.extra_work
        if route == self.route and random.random() < float(os.environ.get("SHARE", 1)):
            until = self.began + (time.thread_time() - self.began) * (1 + percent / 100)
            while time.thread_time() < until:
                zlib.crc32(bytes(2000))
        self.send_response(status)
        self.send_header("Content-Type", "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_: object) -> None:
        pass


def command(route: str = "", percent: float = 0) -> str:
    """The shell command that serves the site on $PORT."""
    return f"cd {ROOT}/tests && exec {sys.executable} -m bench.library $PORT '{route}' {percent}"


@contextmanager
def library(route: str = "", percent: float = 0) -> Iterator[str]:
    port = free_port()
    with server(["sh", "-c", f"PORT={port}; {command(route, percent)}"], port):
        yield f"http://127.0.0.1:{port}"


if __name__ == "__main__":
    Handler.extra_work = (sys.argv[2], float(sys.argv[3]))
    ThreadingHTTPServer.request_queue_size = 256
    ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
