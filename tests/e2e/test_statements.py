"""What `versus` says of the statements that a change adds, on real servers."""

import shutil
import sys

import pytest
from rig.databases import mariadb, postgres
from rig.lobster import lobster
from rig.projects import Project

# Each statement is a row of a table.
# ruff: noqa: E501

SCHEMA = """
create table author (id integer primary key, name varchar(40), born integer);
create table book (id integer primary key, title varchar(40), author integer, shelf integer, year integer);
create table loan (id integer primary key, book integer, member integer, day integer);
create index book_author on book (author); create index book_title on book (title);
create index loan_member_day on loan (member, day);
insert into author values (1, 'A', 1900), (2, 'B', 1950);
insert into book values (1, 'T', 1, 1, 1990), (2, 'U', 2, 1, 1991), (3, 'V', 2, 2, 1992);
insert into loan values (1, 1, 1, 1), (2, 2, 1, 2), (3, 2, 2, 2);
"""
# Each statement takes the value 2, and stands with the scan that it must be found to make, if any.
STATEMENTS = {
    "select title from book where shelf = %s": "searches the table book by shelf",
    "select title from book where shelf = %s order by id limit 5": "searches the table book by shelf",
    "select id from book where lower(title) = concat('', %s + 0)": "searches the table book by title",
    "select book from loan where day = %s": "searches the table loan by day",
    "select l.id from book b join loan l on l.book = b.id where b.author = %s": "searches the table loan by book",
    "select b.id from book b join author a on a.id = b.author where a.born = %s": "searches the table author by born",
    "select (select count(*) from loan where loan.book = book.id) from book where author = %s": "table loan by book",
    "update book set year = year where shelf = %s": "searches the table book by shelf",
    "select title from book order by year desc limit %s": "sorts the table book by year",
    "select title from book where id = %s": None,
    "select title from book where author = %s and shelf = 1": None,
    "select book from loan where member = %s and day = 2": None,
    "select b.id from book b join author a on a.id = b.author where a.id = %s": None,
    "select a.name from book b join author a on a.id = b.author where b.author = %s and a.born > 5": None,
    "select b.title, a.name from book b left join author a on a.id = b.author limit %s": None,
    "select id from book order by title limit %s": None,
    "select id from book where author = %s order by year limit 3": None,
    "select shelf, count(*) from book group by shelf order by count(*) limit %s": None,
    "select year + %s from book order by year": None,
}
APP = """import os, sys, threading, time
from http.server import *
from urllib.parse import urlsplit
NEW, PAGES, LATER = os.environ.get("LOBSTER_BUILD") != "old", {}, {}
def connect():
    url = urlsplit(os.environ["DATABASE_URL"])
    if url.scheme == "postgres":
        return __import__("psycopg").connect(url.geturl(), autocommit=True)
    account = {"user": url.username, "password": url.password, "database": url.path[1:]}
    return __import__("pymysql").connect(host=url.hostname, port=url.port, autocommit=True, **account)
database, lock = connect(), threading.Lock()
def ask(sql, times=1, on=database):
    for _ in range(times):
        with lock, on.cursor() as cursor:
            cursor.execute(sql, [2] if "%s" in sql else None)
def every(seconds, work):
    threading.Thread(target=lambda: [(work(), time.sleep(seconds)) for _ in range(10**5)], daemon=True).start()
LINES
class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(0.01)
        PAGES.get(self.path, str)()
        self.send_response(200 if self.path in [*PAGES, "/"] else 404)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write("".join(f"<a href={path}>Page</a>" for path in PAGES).encode())
        if self.path in LATER:
            threading.Timer(0.03, LATER[self.path]).start()
    def log_message(self, *_):
        pass
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Page).serve_forever()
"""
BY_ID = "select name from author where id = %s"


@pytest.fixture(scope="module")
def servers():
    with postgres() as one, mariadb() as other:
        for database in (one, other):
            database.query(SCHEMA)
        yield {"postgres": one, "mariadb": other}


def start(folder, lines):
    (folder / "app.py").write_text(APP.replace("LINES", lines))
    return f"{sys.executable} {folder}/app.py"


def versus(database, command, *flags, env=None):
    builds = ["--start-old", command, "--start-new", command, "--database", database.url]
    return lobster("versus", *builds, "--tolerance", 300, "--concurrency", 1, *flags, env=env)


def rows(run):
    return {row["route"]: row for row in run.report["comparison"]["routes"]}


def told(row, kind):
    return [one["text"] for one in row["differences"] if one["kind"] == kind]


@pytest.mark.parametrize("name", ["postgres", "mariadb"])
def test_only_what_no_index_serves_is_a_full_scan(servers, name, folder):
    paths = {f"/{chr(97 + number) * 3}": sql for number, sql in enumerate(STATEMENTS)}
    lines = f"for path, sql in {paths}.items():\n    PAGES[path] = lambda sql=sql: ask({BY_ID!r}) or ask(sql, NEW)"
    (folder / "urls.http").write_text("".join(f"### {path}\nGET {path}\n" for path in paths))
    flags = ["--from", folder / "urls.http", "--duration", "8s"]
    run = versus(servers[name], start(folder, lines), *flags)
    assert run.report["warnings"] == []
    wrong = {}
    for path, sql in paths.items():
        found = told(rows(run)[path], "full_scan")
        if [STATEMENTS[sql] in text if STATEMENTS[sql] else False for text in found] != [True] * bool(
            STATEMENTS[sql]
        ):
            wrong[sql] = (found, rows(run)[path]["pairs"], run.report["caveats"])
    assert not wrong, str(wrong)


@pytest.mark.parametrize("name", ["postgres", "mariadb"])
def test_a_lost_index_is_seen_on_three_rows(servers, name, folder):
    drop = "drop index book_author" + " on book" * (name == "mariadb")
    lines = f"""if "migrate" in sys.argv:
    sys.exit(ask({drop!r}, NEW))
PAGES["/shelf"] = lambda: ask("select title from book where author = %s") or ask("select id from book where year = 1")"""
    project = Project(folder, {"app.py": APP.replace("LINES", lines)}).commit({"README": "x"})
    run = project.versus(
        "--database", servers[name].url, "--isolate", "--setup", f"{sys.executable} app.py migrate"
    ).exits(0)
    assert [text.split(",")[0] for text in told(rows(run)["/shelf"], "full_scan")] == [
        "It now searches the table book by author"
    ]
    assert "/shelf" in run.report["caveats"][0]


def test_without_the_client_one_line_says_that_plans_were_not_checked(servers, folder):
    (folder / "bin").mkdir()
    (folder / "bin/sh").symlink_to(shutil.which("sh"))
    command = start(
        folder, f"PAGES['/desk'] = lambda: ask({BY_ID!r}) or ask('select 1 from book where year = 1', NEW)"
    )
    run = versus(servers["postgres"], command, env={"PATH": str(folder / "bin")}).exits(0)
    assert ["no psql on PATH" in warning for warning in run.report["warnings"]] == [True]


@pytest.mark.parametrize("job", ["every(0.01, lambda: ask(BY_ID, on=own))", "every(0.3, lambda: ask(BY_ID))"])
def test_a_job_takes_away_only_its_own_calls_and_late_ones_count(servers, job, folder):
    lines = f"""BY_ID, own = {BY_ID!r}, connect()
{job}
PAGES["/desk"] = lambda: ask("select 1 from book") or ask(BY_ID, 8)
PAGES["/hours"] = PAGES["/story"] = lambda: ask("select 1 from book")
LATER["/story"] = lambda: ask("select 1 from loan", 3)"""
    flags = ["--database", servers["postgres"].url, "--requests", 4, "--rate", 20, "--target", "error_rate=0"]
    routes = lobster("--start", start(folder, lines), *flags).exits(0).report["routes"]
    assert {route["route"]: route["database"]["queries"] for route in routes} == {
        "/": 0,
        "/desk": 9,
        "/hours": 1,
        "/story": 4,
    }


def test_a_new_route_is_judged_by_what_the_old_ones_do_not_do(servers, folder):
    lines = f"""menu = lambda: ask("select title from book where id = %s", 6)
PAGES["/desk"] = menu
if NEW:
    PAGES.update({{"/plain": menu, "/loop": lambda: menu() or ask({BY_ID!r}, 7), "/broken": lambda: 1 / 0}})"""
    run = versus(servers["postgres"], start(folder, lines)).exits(1)
    verdicts = {route: row["verdict"] for route, row in rows(run).items() if route not in ("/", "/desk")}
    assert verdicts == {"/plain": "new", "/loop": "slower", "/broken": "failing"}
    assert "ZeroDivisionError" in run.out and "runs this 7 times: select name from author" in " ".join(
        run.out.split()
    )
    assert {
        route["route"]: route["database"]["queries"] for route in run.report["routes"] if route["database"]
    }["/plain"] == 6
    versus(servers["postgres"], start(folder, lines.replace("1 / 0", "0")), "--accept", "/loop").exits(0)


@pytest.mark.parametrize(("writes", "is_compared"), [(1, True), (1000, False)])
def test_a_page_that_wrote_in_the_old_builds_crawl_is_compared_only_if_it_has_stopped(
    servers, folder, writes, is_compared
):
    lines = f"""views = []
def notice():
    views.append(1)
    ask("update author set name = name where id = %s", 0 if NEW or len(views) > {writes} else 1)
PAGES.update({{"/desk": lambda: ask(BY_ID), "/?notice=1": notice}})
BY_ID = {BY_ID!r}"""
    run = versus(servers["postgres"], start(folder, lines)).exits(0)
    assert run.report["skipped_totals"]
    assert (rows(run)["/?notice"]["pairs"] > 0) == is_compared
