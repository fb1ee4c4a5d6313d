"""One page that reads six authors one by one, through any driver, and what Lobster must say of it."""

import json
import sys
from pathlib import Path

from .databases import PASSWORD, Database
from .lobster import lobster

DRIVERS = Path(__file__).parent / "drivers"
PYTHON = f"{sys.executable} {DRIVERS}/python.py"


def check_driver(database: Database, program: str) -> None:
    database.query(
        "drop table if exists author; create table author (id int primary key, name text);"
        "insert into author values (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd'), (5, 'e'), (6, 'f');"
        + ("alter table author owner to app" if database.url.startswith("postgres") else "")
    )
    flags = ["--database", database.url, "--requests", "1", "--target", "error_rate=0"]
    run = lobster("--start", f"{sys.executable} {DRIVERS}/serve.py {program}", *flags).exits(0)
    counted = run.report["routes"][0]["database"]
    assert [(one["sql"], one["calls"], one["rows"]) for one in counted["statements"]] == [
        ("select name from author where id = ?", 6, 6),
        ("select id from author where name <> ?", 1, 6),
    ], counted
    assert "select name from author where id = ?" in run.out
    everything = run.out + run.err + json.dumps(run.report)
    assert "Hush-4711" not in everything and PASSWORD not in everything
