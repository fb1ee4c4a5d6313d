"""The copies of `--isolate`, on real servers. After each test the server must be as it was."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest
from rig.databases import PASSWORD, mariadb, postgres
from rig.lobster import BINARY, lobster, run
from rig.processes import direct_environment, scratch
from rig.projects import Project, app

SERVE = f"exec {BINARY} demo --serve old"
POSTGRES_SCHEMA = """
create extension pg_trgm; create schema shop; alter database site set search_path = shop, public;
create table shop.book (id serial primary key, title text); create table shop.audit (book int);
insert into shop.book (title) select md5(n::text) from generate_series(1, 50000) n;
create index on shop.book using gin (title gin_trgm_ops);
create view shop.titles as select title from shop.book;
create function shop.note() returns trigger language plpgsql
  as 'begin insert into shop.audit values (new.id); return new; end';
create trigger note after insert on shop.book for each row execute function shop.note();
"""
# The default, the trigger and the routine all name their database.
MARIADB_SCHEMA = """
create sequence ids nocache; create table audit (book int);
create table book (id int primary key default nextval(ids), title varchar(40), cover blob);
insert into book (title, cover) select md5(seq), unhex('ff0027') from seq_1_to_5000;
create view titles as select title from book;
create procedure note(book int) insert into site.audit values (book);
create trigger site.note after insert on site.book for each row call site.note(new.id);
"""
MARIADB = f"MYSQL_PWD={PASSWORD} mariadb --no-defaults -h $DB_HOST -P $DB_PORT -u app -N"


def state(database):
    """The names of all databases, and a dump of the original."""
    if database.url.startswith("postgres"):
        names = database.query("select datname from pg_database order by 1")
        dump = ["pg_dump", "--create", database.url]
    else:
        names = database.query("show databases")
        dump = ["mariadb-dump", *database.client[1:-2], "--routines", "--skip-comments", "site"]
    dumped = subprocess.run([str(word) for word in dump], check=True, capture_output=True).stdout
    return names.split(), re.sub(rb"(?m)^\\(un)?restrict .*", b"", dumped)


@pytest.fixture(scope="module")
def servers():
    with postgres() as one, mariadb() as other:
        one.query(POSTGRES_SCHEMA)
        other.query(MARIADB_SCHEMA)
        yield {"postgres": one, "mariadb": other}


@contextmanager
def unharmed(database):
    before = state(database)
    yield database
    assert state(database) == before


@pytest.fixture
def postgresql(servers):
    with unharmed(servers["postgres"]) as database:
        yield database


@pytest.fixture
def maria(servers):
    with unharmed(servers["mariadb"]) as database:
        yield database


@pytest.fixture(params=["postgres", "mariadb"])
def either(servers, request):
    with unharmed(servers[request.param]) as database:
        yield database


def isolated(url, command="true", env=None, prefix=()):
    flags = ["--database", url, "--isolate", "--dry-run", "--max-depth", 0]
    return lobster("--start", f"{command} && {SERVE}", *flags, env=env, prefix=prefix)


def test_each_postgres_copy_is_whole_and_has_statistics(postgresql, folder):
    script = (
        "insert into book (title) values ('New'); select book from audit; select count(*) from titles;"
        "select count(*) > 0 from pg_stats where tablename = 'book'; select similarity('a', 'a')"
    )
    project = Project(folder / "app", {"script.sql": script}).commit({"README": "x"})
    setup = f'psql "$DATABASE_URL" -Atq -f script.sql > {folder}/$LOBSTER_BUILD'
    with psycopg.connect(postgresql.url, autocommit=True) as other:
        project.versus("--database", postgresql.url, "--isolate", "--setup", setup).exits(0)
        assert other.execute("select 1").fetchall()
    for side in ("old", "new"):
        assert (folder / side).read_text().split() == ["50001", "50001", "t", "1"]


def test_each_mariadb_copy_is_whole_and_writes_to_itself(maria, folder):
    script = (
        "insert into book (title) values ('New'); select book from audit; select count(*) from titles;"
        "select hex(cover) from book where id = 7"
    )
    project = Project(folder / "app", {"script.sql": script}).commit({"README": "x"})
    setup = f"{MARIADB} $DB_NAME < script.sql > {folder}/$LOBSTER_BUILD"
    project.versus("--database", maria.url, "--isolate", "--setup", setup).exits(0)
    for side in ("old", "new"):
        assert (folder / side).read_text().split() == ["5001", "5001", "FF0027"]


@pytest.mark.parametrize(
    "command",
    [
        "psql -U app site -c 'delete from audit; delete from book'",
        "psql -U app postgres -c 'drop database site with (force)'",
    ],
)
def test_the_postgres_original_cannot_be_reached(postgresql, command):
    assert "the database site" in isolated(postgresql.url, command, {"PGPASSWORD": PASSWORD}).exits(3).err


@pytest.mark.parametrize(
    "words",
    ["site -e 'delete from book'", "$DB_NAME -e 'use site; delete from book'", "-e 'delete from site.book'"],
)
def test_the_mariadb_original_cannot_be_reached(maria, words):
    assert "the database site" in isolated(maria.url, f"{MARIADB} {words}").exits(3).err


def test_a_set_up_that_goes_round_the_relay_is_stopped(postgresql, folder):
    setup = f"psql {postgresql.url} -c 'select pg_sleep(2)' -c 'delete from book'"
    done = Project(folder, {}).versus("--database", postgresql.url, "--isolate", "--setup", setup)
    assert "straight to the database" in done.exits(3).err


def test_an_env_file_that_beats_the_environment_leads_to_the_copy(postgresql, folder):
    project = Project(folder, {}).commit({"README": "x"})
    text = f"export DATABASE_URL='{postgresql.url}' # local\nDIRECT_URL=${{DATABASE_URL}}?connect_timeout=5\n"
    project.write({".env": text})
    setup = ". ./.env && psql $DATABASE_URL -c 'drop view titles' && psql $DIRECT_URL -c 'delete from book'"
    project.versus("--database", "DATABASE_URL", "--isolate", "--setup", setup).exits(0)
    assert (folder / ".env").read_text() == text


def test_a_url_in_a_file_of_settings_leads_to_the_copy(postgresql, folder):
    project = Project(folder, {"alembic.ini": f"[alembic]\nurl = {postgresql.url}\n"}).commit({"README": "x"})
    setup = "psql $(sed -n 's/url = //p' alembic.ini) -c 'drop view titles'"
    project.versus("--database", postgresql.url, "--isolate", "--setup", setup).exits(0)


def copies_of(database):
    is_postgres = database.url.startswith("postgres")
    names = database.query("select datname from pg_database" if is_postgres else "show databases")
    return [name for name in names.split() if name.startswith("lobster_")]


def await_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def under_way(database, folder, moment):
    """A run that is making its first copy, or is in its set-up with a statement running."""
    project, temporary = Project(folder / "app", {}), folder / "tmp"
    temporary.mkdir()
    is_postgres = database.url.startswith("postgres")
    wait = (
        "psql $DATABASE_URL -c 'select pg_sleep(90)'"
        if is_postgres
        else f"{MARIADB} $DB_NAME -e 'do sleep(90)'"
    )
    words = ["versus", "--base", "main", "--start", SERVE, "--database", "URL", "--isolate"]
    # Lobster leaves a signal ignored, as SIGHUP is if the tests run under nohup.
    process = subprocess.Popen(
        ["env", "--default-signal=HUP", BINARY, *words, "--setup", f"touch {folder}/began; {wait}"],
        cwd=project.folder,
        env={**direct_environment(), "URL": database.url, "TMPDIR": str(temporary)},
        start_new_session=True,
    )
    try:
        await_until(lambda: copies_of(database) if moment == "copying" else (folder / "began").exists())
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize("moment", ["copying", "setting up"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_no_way_of_ending_leaves_a_copy(either, folder, moment, ending):
    with under_way(either, folder, moment) as process:
        os.killpg(process.pid, ending)
        process.wait(timeout=60)
    if ending == signal.SIGKILL:
        await_until(lambda: not copies_of(either) and not os.listdir(folder / "tmp"))
    assert (copies_of(either), os.listdir(folder / "tmp")) == ([], [])


def test_no_password_is_on_a_command_line_of_lobsters(either):
    lines, done = set(), threading.Event()

    def read_lines():
        while not done.wait(0.002):
            for file in Path("/proc").glob("[0-9]*/cmdline"):
                try:
                    lines.add(file.read_bytes())
                except OSError:
                    continue

    reader = threading.Thread(target=read_lines)
    reader.start()
    finished = isolated("URL", env={"URL": either.url})
    done.set()
    reader.join()
    finished.exits(0)
    own = [line for line in lines if f"port={either.port}".encode() in line]
    assert own and not any(PASSWORD.encode() in line for line in own)


def test_a_connection_to_a_copy_is_never_ended(postgresql, folder):
    with under_way(postgresql, folder, "setting up") as process:
        name = copies_of(postgresql)[0]
        with psycopg.connect(postgresql.url.replace("/site", f"/{name}"), autocommit=True) as visitor:
            process.terminate()
            process.wait(timeout=60)
            assert visitor.execute("select 1").fetchall() and copies_of(postgresql) == [name]
    postgresql.query(f"drop database {name}")


def test_a_postgres_user_needs_only_the_rights_that_the_message_names(servers):
    database = servers["postgres"]
    database.query(f"create user clerk password '{PASSWORD}'; grant pg_read_all_data to clerk")
    url = database.url.replace("app:", "clerk:")
    with unharmed(database):
        database.query(re.search("`(.*CREATEDB)`", isolated(url).exits(3).err)[1])
        isolated(url, "psql $DATABASE_URL -c 'delete from book'").exits(0)
        database.query("revoke pg_read_all_data from clerk")
        assert "permission denied" in isolated(url).exits(3).err


def test_a_mariadb_user_needs_only_the_rights_that_the_message_names(servers):
    database, clerk = servers["mariadb"], "clerk@'127.0.0.1'"
    database.query(
        f"grant all on site.* to {clerk} identified by '{PASSWORD}'; grant select on mysql.proc to {clerk}"
    )
    url = database.url.replace("app:", "clerk:")
    with unharmed(database):
        database.query(re.search("GRANT .* TO ", isolated(url).exits(3).err)[0] + clerk)
        isolated(url).exits(0)


def test_a_missing_program_is_named_before_anything_starts(either, folder):
    done = run(
        [
            shutil.which("env"),
            "PATH=/nowhere",
            BINARY,
            "--start",
            f": > {folder}/began",
            "--database",
            either.url,
            "--isolate",
        ]
    )
    assert "on PATH" in done.exits(2).err and not (folder / "began").exists()
    done = run(
        [shutil.which("env"), "PATH=/nowhere", BINARY, "--start", "true", "--isolate"],
        {"CACHE": "redis://localhost"},
    )
    assert "redis-server" in done.exits(2).err


@contextmanager
def small_disk(size):
    with scratch() as folder:
        if subprocess.run(
            ["mount", "-t", "tmpfs", "-o", f"size={size}", "small", folder], capture_output=True
        ).returncode:
            pytest.skip("this user cannot mount a small disk")
        try:
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_is_named_and_leaves_nothing(either, folder):
    project = Project(folder, {"large.txt": "x" * 300_000})
    with small_disk("100k") as disk:
        assert "is full" in isolated(either.url, env={"TMPDIR": str(disk)}).exits(3).err
        assert "is full" in project.versus(env={"TMPDIR": str(disk)}).exits(3).err
        assert os.listdir(disk) == []


def test_a_full_disk_on_the_server_is_named_and_leaves_no_copy():
    with postgres() as database, small_disk("14m") as disk:
        # The copy is made where template0 is.
        shutil.chown(disk, "postgres")
        database.query(
            f"create tablespace small location '{disk}'; alter database template0 set tablespace small"
        )
        database.query("create table big as select md5(n::text) from generate_series(1, 200000) n")
        with unharmed(database):
            said = isolated(database.url).exits(3).err
    assert "No space left" in said and "TMPDIR" not in said


@pytest.mark.parametrize("journal", ["wal", "delete"])
def test_a_sqlite_file_is_copied_whole_while_it_is_written(folder, journal):
    """Each transaction moves a unit between two distant rows, so a torn copy has another sum."""
    check = """import sqlite3
file = sqlite3.connect("data/db.sqlite3")
assert file.execute("pragma integrity_check").fetchall() == [("ok",)]
assert file.execute("select count(*), sum(units) from stock").fetchall() == [(20000, 0)]
file.executescript("drop table stock")"""
    project = Project(folder, {".gitignore": "data/\n", "check.py": check}).commit({"README": "x"})
    (folder / "data").mkdir()
    done = threading.Event()
    with closing(sqlite3.connect(folder / "data/db.sqlite3", check_same_thread=False)) as file:
        file.executescript(
            f"pragma journal_mode = {journal}; pragma synchronous = off; create table stock (units, filler)"
        )
        file.executemany("insert into stock values (0, ?)", [["x" * 200]] * 20000)
        file.commit()

        def write():
            while not done.wait(0.005):
                file.execute(
                    "update stock set units = units + iif(rowid = 1, 1, -1) where rowid in (1, 20000)"
                )
                file.commit()

        writer = threading.Thread(target=write)
        writer.start()
        finished = project.versus("--isolate", "--setup", f"{sys.executable} check.py")
        done.set()
        writer.join()
        finished.exits(0)
        assert file.execute("select count(*) from stock").fetchall() == [(20000,)]


def test_a_sqlite_file_that_a_variable_names_is_copied(folder):
    with closing(sqlite3.connect(folder / "db")) as file:
        file.executescript("create table note (text)")
    lines = 'from sqlite3 import *\nconnect(os.environ["URL"][len("sqlite:///"):]).execute("drop table note")'
    (folder / "app.py").write_text(app(lines))
    for _ in range(2):
        lobster(
            "--start",
            f"{sys.executable} {folder}/app.py",
            "--isolate",
            "--dry-run",
            env={"URL": f"sqlite:///{folder}/db"},
        ).exits(0)
