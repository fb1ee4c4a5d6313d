"""The relay between real drivers and real databases."""

import os
import sys

import pytest
from rig.authors import DRIVERS, PYTHON, check_driver
from rig.databases import mariadb, postgres
from rig.lobster import BINARY, lobster, run

PDO = f"php {DRIVERS}/pdo.php"
SHOP = """import os, psycopg
from http.server import *
database = psycopg.connect(os.environ["DATABASE_URL"], autocommit=True)
class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        for number in range(TIMES):
            database.execute("select mod(%s, 4711)", [number])
        self.send_response(200 if self.path == "/" else 404)
        self.end_headers()
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Page).serve_forever()
"""


@pytest.fixture(scope="module")
def postgresql():
    with postgres() as database:
        yield database


@pytest.mark.parametrize("program", [f"{PYTHON} psycopg", f"{PYTHON} psycopg2", PDO])
def test_postgres_queries_are_counted_without_their_values(postgresql, program):
    check_driver(postgresql, program)


def test_md5_sign_in_passes_through():
    with postgres(method="md5") as database:
        check_driver(database, f"{PYTHON} psycopg2")


def test_mariadb_queries_are_counted_without_their_values():
    with mariadb() as database:
        for program in (f"{PYTHON} pymysql", PDO):
            check_driver(database, program)


def test_a_query_in_a_loop_fails_each_gate(postgresql, folder):
    for name, times in (("old", 1), ("new", 7)):
        (folder / f"{name}.py").write_text(SHOP.replace("TIMES", str(times)))
    old, new = (f"{sys.executable} {folder}/{name}.py" for name in ("old", "new"))
    relay = ("--database", postgresql.url)
    paired = lobster("versus", "--start-old", old, "--start-new", new, *relay).exits(1)
    said = " ".join(paired.out.split())
    assert f"1 query became 7. {folder}/new.py:7 now runs this 7 times: select mod(?)" in said

    load = (*relay, "--requests", 3, "--rate", 50, "--target", "queries_per_request=2")
    lobster("--start", old, *load, "--output", folder / "old.json").exits(0)
    lobster("--start", new, *load, "--output", folder / "new.json").exits(1)
    assert "queries" in run([BINARY, "compare", "old.json", "new.json"], cwd=folder).exits(1).out


def test_a_query_keeps_its_time_when_the_database_takes_the_core_from_the_relay(folder):
    spin = "create function spin(int) returns void language plpgsql as $$ declare began timestamptz := "
    spin += "clock_timestamp(); begin while clock_timestamp() < began + '1 ms' loop end loop; end $$"
    (folder / "app.py").write_text(SHOP.replace("TIMES", "1").replace("mod(%s, 4711)", "spin(%s)"))
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        with postgres() as database:
            database.query(spin)
            flags = ("--database", database.url, "--requests", 3, "--rate", 50, "--target", "error_rate=0")
            done = lobster("--start", f"{sys.executable} {folder}/app.py", *flags).exits(0)
    finally:
        os.sched_setaffinity(0, cores)
    # Noise can only add to the millisecond for which the query spins.
    assert done.report["routes"][0]["database"]["time_ms"] >= 1


def test_an_app_that_goes_round_the_relay_is_told_so(postgresql):
    flags = ("--database", postgresql.url, "--requests", 3, "--target", "error_rate=0", "--strict")
    assert "DATABASE_URL" in lobster("--start", f"{BINARY} demo --serve old", *flags).exits(3).out
