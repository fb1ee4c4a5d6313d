"""How close a capacity search comes to a server's known limit."""

from rig.lobster import lobster

from .goals import Goals
from .sites import limited, site


def measure(goals: Goals) -> None:
    for capacity in (30, 230, 1500):
        with site(limited, capacity) as url:
            search = lobster("capacity", url, "--step-duration", "3s", "--target", "p95_response_time_ms=250")
        found = search.exits(0).report["capacity"]["requests_per_second"]
        goals.at_most(
            f"capacity {capacity}/s, found {found:g}/s: error, %", abs(found / capacity - 1) * 100, 10
        )
