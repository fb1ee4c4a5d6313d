"""How often a comparison with a baseline cries wolf or misses, on a CPU-bound site and a busy machine."""

import json
import os
from collections.abc import Callable
from urllib.request import ProxyHandler, build_opener

from rig.lobster import Finished, lobster
from rig.processes import scratch

from .goals import Goals
from .library import RECORDS, command, library
from .noise import busy_machine

RUNS = int(os.environ.get("RUNS", 20))
ROUTES = list(RECORDS)
LOAD = ("--rate", 50, "--duration", "20s", "--target", "error_rate=0")


def named(finished: Finished) -> set[str]:
    """The routes that the comparison calls slower, without their placeholder."""
    regressions = finished.report["comparison"]["regressions"]
    return {(regression["route"] or "all").removesuffix("/{id}") for regression in regressions}


def measure(goals: Goals) -> None:
    with busy_machine():
        baseline(goals)
        cpu_per_route(goals)


def count(runs: list[Finished], is_counted: Callable[[int, Finished], bool]) -> int:
    return sum(is_counted(number, run) for number, run in enumerate(runs))


def slowed(number: int) -> str:
    """Each route takes its turn at being the slower one."""
    return ROUTES[number * 3 % len(ROUTES)]


def baseline(goals: Goals) -> None:
    same, slower = [], []
    with scratch() as folder:
        saved = folder / "before.json"
        for number in range(RUNS):
            lobster("--start", command(), *LOAD, "--output", saved)
            same.append(lobster("--start", command(), *LOAD, "--baseline", saved))
            slower.append(lobster("--start", command(slowed(number), 25), *LOAD, "--baseline", saved))
    goals.at_most(f"--baseline: false alarms in {RUNS} runs", count(same, lambda _, run: run.code != 0), 1)
    found = count(slower, lambda number, run: slowed(number) in named(run))
    goals.at_least(f"--baseline: a route +25% is named, of {RUNS}", found, RUNS * 0.8)
    others = count(slower, lambda number, run: bool(named(run) - {slowed(number)}))
    goals.note("--baseline: runs that name another route too", others)


def cpu_per_route(goals: Goals) -> None:
    with library() as url:
        routes = lobster(url, *LOAD).report["routes"]
        own = json.load(build_opener(ProxyHandler({})).open(f"{url}/costs"))
    seen = {row["route"].removesuffix("/{id}"): row["server_cpu_ms"] or 0 for row in routes}
    worst = max(abs(seen[route] / own[route] - 1) for route in ROUTES)
    goals.at_most("CPU per route against the server's own clock: worst error, %", worst * 100, 15)
