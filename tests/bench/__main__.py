"""Runs the parts named on the command line, or all but the soak. Exits 1 if a goal is missed."""

import sys

from . import capacity, copies, crawl, database, engine, gates, imports, simulation, soak, versus
from .goals import Goals

PARTS = {
    "engine": engine,
    "crawl": crawl,
    "imports": imports,
    "versus": versus,
    "simulation": simulation,
    "database": database,
    "copies": copies,
    "gates": gates,
    "capacity": capacity,
    "soak": soak,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"no such part: {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    goals = Goals()
    for name in names or [name for name in PARTS if name != "soak"]:
        print(f"\n== {name}", flush=True)
        PARTS[name].measure(goals)
    print(f"\n{goals.missed} goals missed")
    return 1 if goals.missed else 0


sys.exit(main(sys.argv[1:]))
