"""How often `versus` cries wolf or misses, on three stacks and Redmine, while the machine is busy."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import median
from typing import Any
from urllib.parse import urlsplit

from rig.lobster import Finished, lobster

from .goals import Goals
from .noise import busy_machine
from .subjects import Site, redmine, stacks


@dataclass
class Trial:
    name: str
    percent: float
    runs_of_each_stack: int
    runs_of_redmine: int
    # The share of the route's requests that do more work.
    share: float = 1
    tolerance: float = 10


UNCHANGED = Trial("unchanged", 0, 12, 4)
SLOWER = Trial("+25%", 25, 12, 4)
FAR_SLOWER = Trial("5 times slower", 400, 4, 2)
TAIL = Trial("1 in 8 ten times slower", 900, 3, 1, share=1 / 8)
SLIGHTLY_SLOWER = Trial("+10% at a tolerance of 5%", 10, 10, 0, tolerance=5)


@dataclass
class Result:
    site: str
    run: Finished
    # The routes that were given more work.
    changed: set[str]

    def rows(self, *verdicts: str) -> list[dict[str, Any]]:
        rows = self.run.report.get("comparison", {}).get("routes", [])
        return [row for row in rows if row["verdict"] in verdicts]

    def blamed(self) -> list[dict[str, Any]]:
        return self.rows("slower", "failing")

    def names_alone(self, metric: str | None = None) -> bool:
        blamed = self.blamed()
        return bool(blamed) and all(
            row["route"] in self.changed and metric in (None, row["metric"]) for row in blamed
        )


def compare(site: Site, trial: Trial, number: int) -> Result:
    route, pattern = site.routes[number % len(site.routes)]
    builds = ["--start-old", site.command(), "--start-new", site.command(route, trial.percent, trial.share)]
    run = lobster("versus", *builds, "--tolerance", trial.tolerance, *site.flags, env=site.env)
    urls = run.report.get("url_validations", [])
    changed = {row["route"] for row in urls if re.fullmatch(pattern, urlsplit(row["url"]).path)}
    result = Result(site.name, run, changed)
    blamed = [f"{row['route']} by {row['metric']} in {row['pairs']} pairs" for row in result.blamed()]
    print(
        f"  {site.name}, {trial.name}, {route}: exit {run.code} in {run.seconds:.0f} s, "
        f"{len(result.rows('undecided'))} undecided, blamed {blamed}",
        flush=True,
    )
    return result


def series(trial: Trial, large: Site) -> list[Result]:
    """The stacks run at the same time, as part of each other's noise. Redmine runs after them."""

    def runs_of(site: Site, runs: int = trial.runs_of_each_stack) -> list[Result]:
        return [compare(site, trial, number) for number in range(runs)]

    with busy_machine(tasks_per_core=1), ThreadPoolExecutor() as threads:
        results = [result for own in threads.map(runs_of, stacks()) for result in own]
    with busy_machine(tasks_per_core=0.5):
        return results + runs_of(large, trial.runs_of_redmine)


def count(results: list[Result], is_counted: Callable[[Result], object]) -> int:
    return sum(bool(is_counted(result)) for result in results)


def median_seconds(results: list[Result]) -> float:
    return median(result.run.seconds for result in results if result.site != "Redmine")


def measure(goals: Goals) -> None:
    with redmine() as large:
        same = series(UNCHANGED, large)
        goals.at_most(f"unchanged: false alarms in {len(same)}", count(same, Result.blamed), 0)
        goals.at_most("unchanged: median time on the stacks, s", median_seconds(same), 25)
        goals.note("unchanged: runs with an undecided route", count(same, lambda own: own.rows("undecided")))
        goals.note("unchanged: runs that did not exit 0", count(same, lambda own: own.run.code))

        slower = series(SLOWER, large)
        named = count(slower, lambda own: own.names_alone("server_cpu_ms"))
        goals.at_least(f"+25%: named alone, by CPU time, of {len(slower)}", named, 39)
        goals.note("+25%: median time on the stacks, s", median_seconds(slower))

        far = series(FAR_SLOWER, large)
        named = count(far, lambda own: own.names_alone() and all(row["pairs"] <= 40 for row in own.blamed()))
        goals.at_least(f"5 times slower: convicted within 40 pairs, of {len(far)}", named, len(far))

        tails = series(TAIL, large)
        goals.at_least(f"{TAIL.name}: named alone, of {len(tails)}", count(tails, Result.names_alone), 9)

        slight = series(SLIGHTLY_SLOWER, large)
        named = count(slight, Result.names_alone)
        goals.at_least(f"{SLIGHTLY_SLOWER.name}: named alone, of {len(slight)}", named, 24)
        goals.note(f"{SLIGHTLY_SLOWER.name}: median time, s", median_seconds(slight))
