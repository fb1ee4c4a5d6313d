"""How often a comparison cries wolf or misses, and how close a capacity search comes."""

from pathlib import Path

from rig.lobster import lobster
from rig.processes import scratch

from .goals import Goals
from .sites import limited, long_tailed, site

PAIRS = 20
LOAD = ("--rate", 1000, "--duration", "4s", "--target", "error_rate=0")


def measure(goals: Goals) -> None:
    false_alarms = named = 0
    with scratch() as folder, site(long_tailed, 1) as same, site(long_tailed, 1.5) as slower:
        for _ in range(PAIRS):
            lobster(same, *LOAD, "--output", folder / "before.json").exits(0)
            false_alarms += bool(regressed(same, folder / "before.json"))
            named += "/a" in regressed(slower, folder / "before.json")
    goals.at_most(f"false alarms in {PAIRS} unchanged pairs", false_alarms, 1)
    goals.at_least(f"a route 50% slower is named, of {PAIRS}", named, PAIRS - 1)
    for capacity in (30, 230, 1500):
        with site(limited, capacity) as url:
            search = lobster("capacity", url, "--step-duration", "3s", "--target", "p95_response_time_ms=250")
        found = search.exits(0).report["capacity"]["requests_per_second"]
        goals.at_most(
            f"capacity {capacity}/s, found {found:g}/s: error, %", abs(found / capacity - 1) * 100, 10
        )


def regressed(url: str, baseline: Path) -> set[str | None]:
    comparison = lobster(url, *LOAD, "--baseline", baseline).report["comparison"]
    return {regression["route"] for regression in comparison["regressions"]}
