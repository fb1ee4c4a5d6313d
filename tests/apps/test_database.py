"""More drivers, MySQL 8, and Lobster's counts beside each database's own log."""

import json
import os
import re
import time
import urllib.request
from contextlib import ExitStack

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
UNCOUNTED = re.compile(r"(?i)\s*(begin|commit|rollback|set|deallocate|savepoint|release|select @@session)\b")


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


def logged(database, url):
    """Returns how many queries the database logs for one request."""
    is_postgres = database.url.startswith("postgres")
    log = database.home / ("data/log/all" if is_postgres else "data/all.log")
    before = log.stat().st_size
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).read()
    time.sleep(0.1)
    entry = r"LOG:  (?:statement|execute [^:]*): (.*)" if is_postgres else r"\d (?:Query|Execute)\t(.*)"
    statements = re.findall(entry, log.read_bytes()[before:].decode())
    return sum(not UNCOUNTED.match(statement) for statement in statements)


@pytest.mark.parametrize("name", ["oscar", "wordpress"])
def test_the_counts_are_those_of_the_databases_log(name, folder):
    logging = ["-c", "log_statement=all", "-c", "logging_collector=on", "-c", "log_filename=all"]
    start = postgres(*logging) if name == "oscar" else mariadb("--general-log", "--general-log-file=all.log")
    with ExitStack() as stack:
        database = stack.enter_context(start)
        app = getattr(installs, name)(folder, database)
        port = free_port()
        site = f"http://localhost:{port}"

        def lobster(*flags):
            words = [BINARY, site, "--start", app.start, *flags, "--output", "-"]
            return json.loads(run(words, app.environment(), folder).exits(0).out)

        plan = lobster("--dry-run")
        urls = {row["route"]: row["url"] for row in plan["url_validations"]}
        variables = [f"{name}={value}" for name, value in {**app.environment(), "PORT": port}.items()]
        with server(["env", *variables, "sh", "-c", app.start], port, folder):
            truth = {url: min(logged(database, url) for _ in range(2)) for url in urls.values()}
        plan["url_validations"] = [row for row in plan["url_validations"] if row["url"] in truth]
        (folder / "plan.json").write_text(json.dumps(plan))
        flags = ["--from", "plan.json", "--database", "DATABASE_URL", "-n", 1, "--target", "error_rate=0"]
        with busy_machine(tasks_per_core=1):
            routes = lobster(*flags)["routes"]
    print(f"\n{name}: {len(routes)} routes, {sum(truth.values())} queries")
    counted = {urls[route["route"]]: route["database"]["queries"] for route in routes}
    assert counted == truth and max(truth.values()) > 10
