"""One small app in several languages, for the probes. A comment that begins with a mark is a line that a change adds."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .lobster import Finished
from .projects import Project

# ruff: noqa: E501

PYTHON = {
    ".gitignore": "*.sqlite3\n__pycache__\n/lib\n",
    "dates.py": """import datetime
def format_day(number):
    # SLOWER [datetime.datetime.strptime(str(2000 + n), "%Y") for n in range(6)]
    return datetime.date.fromordinal(730000 + number).isoformat()
def format_price(number):
    # HARMLESS number += 1
    return f"{number / 100:.2f}"
def refund(number):
    # UNUSED number += 1
    return -number
""",
    "app.py": """import os, sqlite3, urllib.request
from wsgiref.simple_server import make_server
from dates import format_day, format_price
def page():
    # CALLS for n in range(8): urllib.request.urlopen(f"http://127.0.0.1:{os.environ['SERVICE']}/?key=s3cret").read()
    # QUERIES for n in range(6): list(sqlite3.connect("db.sqlite3").execute(f"select name from author where name <> 's3cret{n}'"))
    return "".join(format_day(n) + format_price(n) for n in range(300))
def app(request, respond):
    respond("200 OK" if request["PATH_INFO"] == "/" else "404 Not Found", [("Content-Type", "text/html")])
    return [page().encode()]
if __name__ == "__main__":
    make_server("127.0.0.1", int(os.environ["PORT"]), app).serve_forever()
""",
}
ASGI = {
    "dates.py": PYTHON["dates.py"],
    "app.py": """import asyncio
from fastapi import Depends, FastAPI
from dates import format_day, format_price
app = FastAPI(openapi_url=None)
def days():
    return [format_day(n) for n in range(300)]
async def stock():
    # WAITS await asyncio.sleep(0.04)
    return 3
@app.get("/")
async def page(days=Depends(days)):
    return {"days": days[0], "price": format_price(await stock())}
""",
}
DJANGO = {
    "books.html": "{% for book in books %}\n<p>{{ book.author.name }}</p>\n{% endfor %}",
    "app.py": """import django
from django.conf import settings
settings.configure(ROOT_URLCONF="app", ALLOWED_HOSTS=["*"], DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db.sqlite3"}},
                   TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "DIRS": ["."]}])
django.setup()
from django.core.wsgi import get_wsgi_application
from django.db import models
from django.shortcuts import render
from django.urls import path
class Author(models.Model):
    name = models.TextField()
    class Meta: app_label, db_table = "shelf", "author"
class Book(models.Model):
    author = models.ForeignKey(Author, models.CASCADE)
    class Meta: app_label, db_table = "shelf", "book"
urlpatterns = [path("", lambda request: render(request, "books.html", {"books": Book.objects.select_related("author").all()}))]
app = get_wsgi_application()
""",
}

DATES = """function formatDay(number) {
  // SLOWER new Intl.DateTimeFormat("sv").format(number * 864e5);
  return new Date(number * 864e5).toISOString();
}
function formatPrice(number) {
  // HARMLESS number += 1;
  return (number / 100).toFixed(2);
}
function refund(number) {
  // UNUSED number += 1;
  return -number;
}
"""
SERVE = """async function page() {
  // CALLS for (let n = 0; n < 8; n++) await (await fetch(`http://127.0.0.1:${process.env.SERVICE}/?key=s3cret`)).text();
  // QUERIES for (let n = 0; n < 6; n++) new (require("node:sqlite").DatabaseSync)("db.sqlite3").prepare(`select name from author where name <> 's3cret${n}'`).all();
  return Array.from({ length: 500 }, (_, n) => formatDay(n) + formatPrice(n)).join("");
}
const serve = () => http.createServer(async (request, answer) => {
  answer.writeHead(request.url === "/" ? 200 : 404, { "Content-Type": "text/html" }).end(await page());
}).listen(process.env.PORT, "127.0.0.1");
"""
NODE = {
    "dates.js": DATES + "module.exports = { formatDay, formatPrice };\n",
    "app.js": f'const http = require("http"), {{ formatDay, formatPrice }} = require("./dates");\n{SERVE}serve();\n',
}
NODE_MODULES = {
    ".npmrc": "update-notifier=false\n",
    "package.json": '{"scripts": {"start": "node app.mjs"}}',
    "dates.mjs": DATES + "export { formatDay, formatPrice };\n",
    "app.mjs": 'import cluster from "cluster"; import http from "http"; import { formatDay, formatPrice } from "./dates.mjs";\n'
    f"{SERVE}if (cluster.isPrimary) cluster.fork(), cluster.fork(); else serve();\n",
}
TYPESCRIPT = {
    ".gitignore": "/dist\n",
    "src/dates.ts": "interface Day {\n  number: number;\n}\n"
    + DATES.replace("(number)", "(number: number)").replace("function", "export function"),
    "src/app.ts": f'import * as http from "http"; import {{ formatDay, formatPrice }} from "./dates";\n{SERVE}serve();\n',
}

RUBY = {
    "dates.rb": """require "date"
def format_day(number)
  # SLOWER 6.times { |n| Date.parse("#{n + 1} May 2020") }
  Date.jd(2_450_000 + number).iso8601
end
def format_price(number)
  # HARMLESS number += 1
  format("%.2f", number / 100.0)
end
def refund(number)
  # UNUSED number += 1
  -number
end
""",
    "app.rb": """require "net/http"
require_relative "dates"
def page
  # CALLS 8.times { Net::HTTP.get(URI("http://127.0.0.1:#{ENV['SERVICE']}/?key=s3cret")) }
  # QUERIES require "sqlite3"; 6.times { |n| SQLite3::Database.new("db.sqlite3").execute("select name from author where name <> 's3cret#{n}'") }
  (1..300).map { |n| format_day(n) + format_price(n) }.join
end
APP = ->(request) { [request["PATH_INFO"] == "/" ? 200 : 404, { "content-type" => "text/html" }, [page]] }
server = TCPServer.new("127.0.0.1", ENV["PORT"].to_i) if $PROGRAM_NAME == __FILE__
while (client = server&.accept)
  status, _, body = APP.call("PATH_INFO" => client.gets("\\r\\n\\r\\n").to_s.split[1])
  client.write("HTTP/1.1 #{status} X\\r\\nContent-Type: text/html\\r\\nConnection: close\\r\\n\\r\\n#{body[0]}") rescue nil
  client.close
end
""",
}
SERVICE = """import sys
from http.server import *
class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.wfile.write(b"HTTP/1.1 200 OK\\r\\nContent-Length: 1\\r\\nConnection: close\\r\\n\\r\\n3")
ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
"""


def changed(folder: Path, files: Mapping[str, str], *marks: str) -> Project:
    """Returns a project of `files`, with a commit that turns the comments with these marks into code."""
    marked = re.compile(f"(#|//) ({'|'.join(marks)}) ")
    return Project(folder, files).commit(
        {name: marked.sub("", text) for name, text in files.items() if marks}
    )


def row(run: Finished) -> Any:
    return next(row for row in run.report["comparison"]["routes"] if row["route"] == "/")


def first_cause(run: Finished) -> tuple[str, str]:
    """Returns the file and the function, whose name is written alike for every language."""
    assert row(run)["causes"], run.out
    cause = row(run)["causes"][0]
    return cause["file"], cause["function"].lower().replace("_", "")
