"""What `--isolate` costs: two copies of a 200 MB database, beside one dump and restore."""

import subprocess
import time
from pathlib import Path
from statistics import median

from rig.databases import Database, mariadb, postgres
from rig.lobster import BINARY
from rig.processes import direct_environment, scratch
from rig.projects import START, Project

from .goals import Goals

ROUNDS = 3
ROWS = 1_200_000


def fill(database: Database, numbers: str) -> None:
    database.query(
        "create table loan (id integer primary key, member integer, note varchar(200));"
        f"insert into loan select seq, seq % 5000, repeat(md5(concat(seq)), 4) from {numbers};"
        "create index loan_member on loan (member)"
    )


def copy_twice(database: Database, project: Project) -> tuple[float, float]:
    """Returns the seconds until the first set-up begins, and Lobster's own peak memory by then in MB."""
    words = ["versus", "--base", "main", "--start", START, "--setup", "sleep 60", "--isolate"]
    began = time.monotonic()
    with subprocess.Popen(
        [str(BINARY), *words, "--database", database.url],
        cwd=project.folder,
        env=direct_environment(),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        next(line for line in process.stderr or [] if line.startswith("Setting up"))
        seconds = time.monotonic() - began
        status = Path(f"/proc/{process.pid}/status").read_text()
        process.terminate()
    return seconds, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def dump_and_restore(database: Database, pipeline: str) -> float:
    database.query("create database peer")
    began = time.monotonic()
    subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], check=True, capture_output=True)
    seconds = time.monotonic() - began
    database.query("drop database peer")
    return seconds


def compare(goals: Goals, name: str, database: Database, pipeline: str) -> None:
    with scratch() as folder:
        project = Project(folder, {})
        rounds = [
            (copy_twice(database, project), dump_and_restore(database, pipeline)) for _ in range(ROUNDS)
        ]
    goals.note(f"{name}: two copies, seconds", median(own for (own, _), _ in rounds))
    goals.at_most(
        f"{name}: over one piped dump and restore", median(own / peer for (own, _), peer in rounds), 2.5
    )
    goals.at_most(f"{name}: Lobster's peak memory, MB", max(memory for (_, memory), _ in rounds), 20)


def measure(goals: Goals) -> None:
    with postgres() as database:
        fill(database, f"generate_series(1, {ROWS}) seq")
        goals.at_least(
            "PostgreSQL: size, MB", int(database.query("select pg_database_size('site')")) / 1e6, 200
        )
        peer = database.url.replace("/site", "/peer")
        compare(goals, "PostgreSQL", database, f"pg_dump {database.url} | psql -q {peer}")
    with mariadb() as database:
        fill(database, f"seq_1_to_{ROWS}")
        size = sum(file.stat().st_size for file in (database.home / "data/site").iterdir())
        goals.at_least("MariaDB: size, MB", size / 1e6, 200)
        account = f"--no-defaults -S {database.home}/socket -u root"
        compare(goals, "MariaDB", database, f"mariadb-dump {account} site | mariadb {account} peer")
