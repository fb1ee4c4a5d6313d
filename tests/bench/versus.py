"""How often `versus` cries wolf or misses, on three stacks and a busy machine."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from rig.lobster import Finished, lobster
from rig.processes import ROOT

from .goals import Goals
from .library import NAMES, command
from .noise import busy_machine

FOLDER = ROOT / "tests/bench/stacks"
RUNS = int(os.environ.get("RUNS", 10))
# Gives the command that serves a site on $PORT, with so many percent more work in one route.
Stack = Callable[[str, float], str]


def own_stack(program: str) -> Stack:
    return lambda route, percent: f"cd {FOLDER} && ROUTE={route} PERCENT={percent} exec {program}"


STACKS: dict[str, Stack] = {
    "Python": command,
    "Django": own_stack(f"{sys.executable} -m gunicorn django_site -b 127.0.0.1:$PORT"),
    "Node": own_stack("node node_site.js"),
}


def named(finished: Finished) -> set[str]:
    """The routes that the comparison calls slower, without their placeholder."""
    regressions = finished.report["comparison"]["regressions"]
    return {(regression["route"] or "all").removesuffix("/{id}") for regression in regressions}


def slowed(number: int) -> str:
    """Each route takes its turn at being the slower one."""
    return f"/{NAMES[number * 3 % 8]}"


def trial(
    percent: float, tolerance: float, runs: int, at_once: int = len(STACKS)
) -> list[tuple[bool, Finished]]:
    """Runs each stack so often, and says of each run whether it named the changed route and no other.

    The stacks run at the same time, as part of each other's noise.
    """

    def series(name: str) -> list[tuple[bool, Finished]]:
        results = []
        for number in range(runs):
            old, new = STACKS[name]("none", 0), STACKS[name](slowed(number), percent)
            run = lobster("versus", "--start-old", old, "--start-new", new, "--tolerance", tolerance)
            results.append((named(run) == ({slowed(number)} if percent else set()), run))
            print(f"  {name} +{percent}%: {run.seconds:.0f} s, {run.out.splitlines()[-1]}", flush=True)
        return results

    with ThreadPoolExecutor(at_once) as threads:
        return [result for results in threads.map(series, STACKS) for result in results]


def measure(goals: Goals) -> None:
    with busy_machine(tasks_per_core=1):
        same = trial(0, 10, RUNS)
        goals.at_most(f"unchanged: false alarms in {len(same)} runs", sum(not right for right, _ in same), 0)
        goals.at_most(
            "unchanged: runs with an undecided route", sum(bool(run.report["caveats"]) for _, run in same), 0
        )
        goals.at_most("unchanged: median time, s", median(run.seconds for _, run in same), 30)
        goals.at_most("unchanged: longest time, s", max(run.seconds for _, run in same), 90)
        slower = trial(25, 10, RUNS)
        goals.at_least(
            f"+25%: named alone, of {len(slower)}", sum(right for right, _ in slower), len(slower) * 29 // 30
        )
        goals.note("+25%: median time, s", median(run.seconds for _, run in slower))
        note(goals, "+10% at a tolerance of 5%", trial(10, 5, RUNS))
    note(goals, "quiet machine, +5% at a tolerance of 2.5%", trial(5, 2.5, 1, at_once=1))


def note(goals: Goals, name: str, results: list[tuple[bool, Finished]]) -> None:
    goals.note(f"{name}: named alone, of {len(results)}", sum(right for right, _ in results))
    goals.note(f"{name}: median time, s", median(run.seconds for _, run in results))
