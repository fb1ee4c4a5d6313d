"""Datasette, whose every table has endless sorted and filtered views."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from rig.processes import free_port, server

from .survey import survey

SCHEMA = """create table authors (id integer primary key, name text, country text);
create table books (id integer primary key, title text, year integer, genre text,
    author integer references authors(id));"""


def test_a_visitor_loads_tables_and_rows(folder):
    database = folder / "library.db"
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.executescript(SCHEMA)
        connection.executemany(
            "insert into authors values (?, ?, ?)",
            [(n, f"Author {n}", f"Country {n % 4}") for n in range(1, 21)],
        )
        books = [(n, f"Book {n}", 1990 + n % 9, f"Genre {n % 5}", 1 + n % 20) for n in range(1, 151)]
        connection.executemany("insert into books values (?, ?, ?, ?, ?)", books)
    before = database.read_bytes()
    port = free_port()
    with server([Path(sys.executable).parent / "datasette", database, "--port", port], port):
        run = survey("Datasette", f"http://127.0.0.1:{port}", r"/(library(/(books|authors)(/\d+)?)?)?")
    assert {"/library/books", "/library/books/{id}"} <= {row["route"] for row in run.report["routes"]}
    assert database.read_bytes() == before
