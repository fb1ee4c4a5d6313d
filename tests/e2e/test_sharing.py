"""What a pass admits that the builds shared. Each caveat must also go away with its cure."""

import sqlite3
import sys
import threading
from contextlib import closing

import pytest
from rig.databases import postgres
from rig.lobster import BINARY, lobster
from rig.processes import GIT, free_port, server
from rig.projects import START, Project, app

PYTHON = sys.executable
ASKS = """
    import psycopg
    if "migrate" in sys.argv:
        with psycopg.connect(os.environ["DATABASE_URL"]) as database:
            for name in sorted(os.listdir("migrations")):
                database.execute(open(f"migrations/{name}").read())
        sys.exit()
    database = psycopg.connect(os.environ["DATABASE_URL"], autocommit=True)
    def page():
        return database.execute("select count(*) from information_schema.schemata").fetchall()
"""
# It connects for each request, as PHP does.
CACHES = """
    import socket, urllib.parse
    url = urllib.parse.urlsplit(os.environ["REDIS_URL"])
    def page():
        with socket.create_connection((url.hostname, url.port)) as cache:
            cache.sendall(b"PING\\r\\n")
            return cache.recv(99)
"""


def caveats(run):
    return " ".join(run.exits(0).report["caveats"])


@pytest.fixture(scope="module")
def database():
    with postgres() as server:
        yield server


def test_the_same_code(folder):
    project = Project(folder, {})
    project.write({"stray.txt": ""})
    assert "compared with itself" in caveats(project.versus())
    assert caveats(project.commit({}).versus()) == ""


def test_one_address():
    port = free_port()
    with server(["env", f"PORT={port}", BINARY, "demo", "--serve", "old"], port):
        done = lobster(
            "versus", f"localhost:{port}", f"127.0.0.1:{port}", "--max-depth", 0, "--tolerance", 200
        )
    assert "on one port" in caveats(done)


def test_shared_packages(folder):
    project = Project(folder, {"requirements.txt": "kettle==1"}).commit({"requirements.txt": "kettle==2"})
    setup = ("--setup", f"{PYTHON} -m venv --without-pip .venv")
    assert "requirements.txt" in caveats(project.versus())
    assert "requirements.txt" in caveats(project.versus(*setup))
    for start in (".venv/bin/python app.py", ". .venv/bin/activate && python app.py"):
        assert caveats(project.versus(*setup, "--isolate", start=start)) == ""


def test_a_link_to_shared_packages(folder):
    project = Project(folder / "app", {"package.json": "{}"}).commit({"package.json": "{ }"})
    assert "package.json" in caveats(project.versus("--isolate", "--setup", f"ln -s {folder} node_modules"))
    assert caveats(project.versus("--isolate", "--setup", "mkdir node_modules")) == ""


def test_one_installed_place(folder):
    project = Project(folder / "app", {}).commit({"README": "x"})
    shared, own = f"{folder}/app.py", f"{folder}/$LOBSTER_BUILD.py"
    assert shared in caveats(project.versus("--setup", f"cp app.py {shared}", start=f"{PYTHON} {shared}"))
    assert "read no file of its tree" in caveats(project.versus(start=f"{PYTHON} {shared}"))
    assert caveats(project.versus("--setup", f"cp app.py {own}", start=f"{PYTHON} {own}")) == ""


def test_a_migration_on_a_server(database, folder):
    project = Project(folder, {"app.py": app(ASKS), "migrations/1.sql": "create table if not exists a ()"})
    project.commit({"migrations/2.sql": "create table if not exists b ()"})
    env, relay = {"DATABASE_URL": database.url}, ("--database", "DATABASE_URL")
    assert "share a database" in caveats(project.versus(env=env))
    assert "share a database" in caveats(project.versus(*relay, env=env))
    assert "the same data" in caveats(project.versus(*relay, "--isolate", env=env))
    assert caveats(project.versus(*relay, "--isolate", "--setup", f"{START} migrate", env=env)) == ""
    assert caveats(project.versus(*relay, "--isolate", start=f"{START} migrate && {START}", env=env)) == ""


def test_a_migration_on_sqlite(folder):
    project = Project(folder, {"migrations/1.sql": ""}).commit({"migrations/1.sql": "create table b (c)"})
    with closing(sqlite3.connect(folder / "db.sqlite3")) as file:
        file.executescript("create table a (c)")
    migrate = "import sqlite3; sqlite3.connect('db.sqlite3').executescript(open('migrations/1.sql').read())"
    assert "the same data" in caveats(project.versus("--isolate"))
    assert caveats(project.versus("--isolate", "--setup", f'{PYTHON} -c "{migrate}"')) == ""


def test_a_shared_redis(folder):
    port = free_port()
    project = Project(folder / "app", {"app.py": app(CACHES)}).commit({"README": "x"})
    project.write({".env": f"REDIS_URL=redis://:hush@127.0.0.1:{port}/2\n"})
    start = f"set -a && . ./.env && {START}"
    with server(["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""], port, folder):
        assert "share the Redis" in caveats(project.versus(start=start))
        assert caveats(project.versus("--isolate", start=start)) == ""
        unused = Project(folder / "other", {}).commit({"README": "x"})
        assert caveats(unused.versus(env={"REDIS_URL": f"redis://127.0.0.1:{port}"})) == ""


def test_only_the_old_build_is_blamed_for_opening_new_code(folder):
    lines = 'sys.path.insert(0, os.environ.get("EDITABLE", "."))\nimport shop'
    project = Project(folder, {"app.py": app(lines), "shop.py": ""}).commit({"shop.py": "NEW = 1"})
    assert "the old build uses" in project.versus(env={"EDITABLE": str(folder)}).exits(3).err
    done = threading.Event()

    def read():
        while not done.wait(0.01):
            (folder / "shop.py").read_text()

    editor = threading.Thread(target=read)
    editor.start()
    finished = project.versus()
    done.set()
    editor.join()
    assert caveats(finished) == ""


def test_a_base_that_answers_500_shows_its_error_and_what_it_lacks(folder):
    lines = 'def page():\n    return open("local_settings.py").read()'
    project = Project(folder, {"app.py": app(lines), ".gitignore": "local_settings.py\nnode_modules\n"})
    project.write({"local_settings.py": "", "node_modules/a.js": ""})
    for flags in ([], ["--login-url", "/", "--auth-username", "tester"]):
        said = project.versus(*flags, env={"LOBSTER_AUTH_PASSWORD": "hush-4711"}).exits(3).err
        assert (
            "FileNotFoundError" in said
            and "local_settings.py, node_modules" in said
            and "password;" not in said
        )


def test_a_driver_that_insists_on_tls_is_named(database, folder):
    project = Project(folder, {"app.py": app(ASKS)})
    assert (
        "sslmode=require in" in project.versus("--database", f"{database.url}?sslmode=require").exits(3).err
    )
    assert (
        "driver insists"
        in project.versus("--database", database.url, env={"PGSSLMODE": "require"}).exits(3).err
    )


def test_a_lagging_branch_gives_way_to_its_upstream(folder):
    origin = Project(folder / "origin", {})
    origin.sh(f"git checkout -q main && git clone -q . ../clone && {GIT} commit -qm Theirs --allow-empty")
    origin.folder = folder / "clone"
    origin.sh("git fetch -q && git checkout -qb mine origin/main")
    origin.commit({"README": "x"})
    for base, used in (("main", "origin/main"), ("heads/main", "main")):
        report = origin.versus(base=base).exits(0).report
        assert report["comparison"]["builds"]["old"]["commit"] == origin.sh(f"git rev-parse {used}").strip()
        assert ("origin/main" in " ".join(report["warnings"])) == (base == "main")
