"""More drivers, MySQL 8, and Lobster's counts beside each database's own log."""

import http.cookiejar
import json
import os
import re
import time
import urllib.parse
import urllib.request

import pytest
from bench.noise import busy_machine
from rig.authors import DRIVERS, PYTHON, check_driver
from rig.databases import PASSWORD, mariadb, mysql, postgres
from rig.lobster import BINARY, run
from rig.processes import ROOT, free_port, server

from . import installs

NODE = f"env NODE_PATH={ROOT}/target/drivers/node_modules node {DRIVERS}/node.cjs"
JDBC = f"java -cp /usr/share/java/postgresql.jar:/usr/share/java/mariadb-java-client.jar {DRIVERS}/Jdbc.java"
# WordPress asks for the SQL mode while it sets each connection up.
UNCOUNTED = re.compile(
    r"(?i)\s*(begin|commit|rollback|set|deallocate|savepoint|release|fetch|close|select @@session)\b"
)


@pytest.mark.parametrize("program", [NODE, JDBC, f"ruby {DRIVERS}/pg.rb"], ids=["pg", "jdbc", "ruby"])
def test_postgres_drivers(program):
    with postgres() as database:
        check_driver(database, program)


@pytest.mark.parametrize(
    "program", [NODE, f"{PYTHON} pymysql", f"php {DRIVERS}/pdo.php"], ids=["mysql2", "pymysql", "pdo"]
)
def test_mysql_8_drivers(program):
    with mysql(ROOT / "target/mysql") as database:
        check_driver(database, program)


def test_mysql_8_is_copied_with_its_own_programs(folder):
    with mysql(ROOT / "target/mysql") as database:
        database.query(
            "create table audit (book int); create table book (id int, twice int as (2 * id));"
            "insert into book (id) values (1); create view books as select * from book;"
            "create trigger note after insert on book for each row insert into site.audit values (new.id)"
        )
        script = "insert into book (id) values (2); select sum(twice) from books; select * from audit"
        client = "mysql --no-defaults --get-server-public-key -h $DB_HOST -P $DB_PORT -u app -N $DB_NAME"
        start = f"{client} -e '{script}' > {folder}/out && exec {BINARY} demo --serve old"
        env = {"PATH": f"{ROOT}/target/mysql/bin:{os.environ['PATH']}", "MYSQL_PWD": PASSWORD}
        run([BINARY, "--start", start, "--database", database.url, "--isolate", "--dry-run"], env).exits(0)
        assert (folder / "out").read_text().split() == ["6", "2"]
        assert not database.query("select * from audit; show databases like 'lobster%'")


def test_mariadb_drivers():
    with mariadb() as database:
        check_driver(database, NODE)


def logging_server(name):
    if name == "mariadb":
        return mariadb("--general-log", "--general-log-file=all.log")
    return postgres("-c", "log_statement=all", "-c", "logging_collector=on", "-c", "log_filename=all")


def logged(database, browser, url):
    """Returns how many queries the database logs for one request."""
    is_postgres = database.url.startswith("postgres")
    log = database.home / ("data/log/all" if is_postgres else "data/all.log")
    before = log.stat().st_size
    browser.open(url).read()
    time.sleep(0.1)
    entry = r"LOG:  (?:statement|execute [^:]*): (.*)" if is_postgres else r"\d (?:Query|Execute)\t(.*)"
    statements = re.findall(entry, log.read_bytes()[before:].decode())
    return sum(not UNCOUNTED.match(statement) for statement in statements)


def sign_in(browser, site, app):
    """Sends the form with its hidden fields, and with the account under each app's names for it."""
    if not app.flags:
        return
    _, page, _, user = app.flags[:4]
    form = browser.open(site + page).read().decode()
    fields = dict(re.findall(r'name="(csrfmiddlewaretoken|authenticity_token)" value="([^"]*)"', form))
    fields |= {"username": user, "login-username": user, "login_submit": "1"}
    fields |= {"password": installs.PASSWORD, "login-password": installs.PASSWORD}
    browser.open(site + page, urllib.parse.urlencode(fields).encode())


def persistent_php(folder, database):
    database.query("create table author (id int primary key, name varchar(9))")
    start = f"php -S localhost:$PORT {installs.SITES}/persistent.php"
    return installs.App(folder, start, env={"DATABASE_URL": database.url})


# Forms are not crawled, so these are listed. Django reads their choices through cursors.
FORMS = [
    "/dashboard/catalogue/products/1/",
    "/dashboard/catalogue/categories/1/update/",
    "/admin/",
    "/admin/auth/user/1/change/",
    "/admin/catalogue/product/",
    "/admin/catalogue/product/1/change/",
    "/admin/partner/stockrecord/1/change/",
]


@pytest.mark.parametrize(
    ("install", "name", "paths"),
    [
        (installs.oscar, "postgres", FORMS),
        (installs.oscar, "postgres", []),
        (
            installs.redmine,
            "postgres",
            ["/", "/issues", "/issues/1", "/issues/1/edit", "/news", "/projects/orchard"],
        ),
        (installs.wordpress, "mariadb", []),
        (persistent_php, "postgres", ["/long", "/", "/short"]),
        (persistent_php, "mariadb", ["/long", "/", "/short"]),
    ],
)
def test_the_counts_are_those_of_the_databases_log(install, name, paths, folder):
    with logging_server(name) as database:
        app, port = install(folder, database), free_port()
        site = f"http://localhost:{port}"
        if install is installs.oscar:
            # Otherwise a page asks for the products that its visitor saw last, and so depends on the order.
            with (folder / "settings.py").open("a") as settings:
                settings.write("OSCAR_RECENTLY_VIEWED_COOKIE_LIFETIME = 0\n")

        def lobster(*flags):
            words = [BINARY, site, "--start", app.start, *flags, "--output", "-"]
            return json.loads(run(words, app.environment(), folder).exits(0).out)

        if not paths:
            # The public pages, one of each route.
            app.flags = []
            urls = {row["route"]: row["url"] for row in lobster("--dry-run")["url_validations"]}
            paths = [url.removeprefix(site) for url in urls.values()]
        jar = http.cookiejar.CookieJar()
        handlers = [urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(jar)]
        browser = urllib.request.build_opener(*handlers)
        variables = [f"{name}={value}" for name, value in {**app.environment(), "PORT": port}.items()]
        with server(["env", *variables, "sh", "-c", app.start], port, folder):
            sign_in(browser, site, app)
            signed_in, passes = list(jar), []
            # Each pass of a flow begins with the sign-in's cookies, and a session's state can cost a query.
            for _ in range(3):
                jar.clear()
                for cookie in signed_in:
                    jar.set_cookie(cookie)
                passes.append({path: logged(database, browser, site + path) for path in paths})
            truth = {path: min(counts[path] for counts in passes[1:]) for path in paths}
        (folder / "pages.http").write_text("".join(f"### {path}\nGET {path}\n" for path in paths))
        flags = [
            "--from",
            "pages.http",
            "--database",
            "DATABASE_URL",
            "-n",
            len(paths),
            "--target",
            "error_rate=0",
        ]
        with busy_machine(tasks_per_core=1):
            routes = lobster(*flags, *app.flags)["routes"]
    print(f"\n{install.__name__} on {name}: {len(routes)} pages, {sum(truth.values())} queries")
    counted = {route["route"]: route["database"]["queries"] for route in routes}
    assert counted == truth and max(truth.values()) > 10


@pytest.mark.parametrize("start", [postgres, mariadb, lambda: mysql(ROOT / "target/mysql")])
def test_a_prepared_search_without_an_index_is_found(start, folder):
    with start() as database:
        app = persistent_php(folder, database)
        database.query("create index by_name on author (name)")
        flags = ["--start-old", app.start, "--start-new", app.start, "--database", database.url]
        done = run([BINARY, "versus", *flags, "--tolerance", 300, "--concurrency", 1], app.environment())
    assert "searches the table author by name" in " ".join(done.exits(0).out.split())
