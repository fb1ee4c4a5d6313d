"""What the database relay costs: beside socat, and with a huge result or a thousand connections."""

import glob
import re
import shlex
import sys
from statistics import median

from rig.databases import PASSWORD, Database, postgres
from rig.lobster import Finished, lobster, run
from rig.processes import free_port, scratch, server

from .goals import Goals

ROUNDS = 5


def through_relay(database: Database, command: str) -> tuple[str, Finished]:
    """Runs a client as the first part of an app's command, and returns what it printed."""
    with scratch() as folder:
        app = f"cd {folder}; ({command}) > out 2>&1; exec {sys.executable} -m http.server -b 127.0.0.1 $PORT"
        flags = ["--database", database.url, "--dry-run", "--max-depth", "0", "--wait", "5m"]
        finished = lobster("--start", app, *flags, env={"PGPASSWORD": PASSWORD}).exits(0)
        return (folder / "out").read_text(), finished


def direct(port: int, command: str) -> str:
    return (
        run(["sh", "-c", command], {"PGPASSWORD": PASSWORD, "PGHOST": "127.0.0.1", "PGPORT": str(port)})
        .exits(0)
        .out
    )


def rate(printed: str) -> float:
    found = re.search(r"tps = ([\d.]+)", printed)
    if not found:
        raise RuntimeError(printed)
    return float(found[1])


def measure(goals: Goals) -> None:
    pgbench = f"{max(glob.glob('/usr/lib/postgresql/*/bin'))}/pgbench -U app site"
    port = free_port()
    with postgres("-c", "max_connections=1100") as database:
        direct(database.port, f"{pgbench} -i -s 2")
        socat = [
            "socat",
            f"TCP-LISTEN:{port},bind=127.0.0.1,fork,nodelay",
            f"TCP:127.0.0.1:{database.port},nodelay",
        ]
        with server(socat, port):
            four, one = f"{pgbench} -S -c 4 -T 3", f"{pgbench} -S -c 1 -T 2"
            ratios = [
                rate(through_relay(database, four)[0]) / rate(direct(port, four)) for _ in range(ROUNDS)
            ]
        goals.at_least("pgbench -S: rate through the relay over socat's", median(ratios), 0.9)
        added = (
            1 / rate(through_relay(database, one)[0]) - 1 / rate(direct(database.port, one))
            for _ in range(ROUNDS)
        )
        goals.note("time that the relay adds to a query, microseconds", median(added) * 1e6)
        huge = shlex.quote("copy (select repeat('x', 1000000) from generate_series(1, 1000)) to stdout")
        printed, finished = through_relay(
            database, f"psql -U app site -c {huge} | wc -c; {pgbench} -S -c 1000 -t 5"
        )
        goals.at_least("bytes of one result", int(printed.split()[0]), 1e9)
        goals.at_least("1,000 connections: queries a second", rate(printed), 1)
        goals.at_most("both: Lobster's peak memory, MB", finished.peak_mb, 100)
