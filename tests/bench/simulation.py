"""The rule of `versus` on seeded noise, at a length that is too slow for `make test`."""

import re
import subprocess

from rig.processes import ROOT

from .goals import Goals


def measure(goals: Goals) -> None:
    test = ["cargo", "test", "--locked", "--bin", "lobster", "two_thousand", "--", "--ignored", "--nocapture"]
    printed = subprocess.run(test, cwd=ROOT, capture_output=True, text=True).stdout
    counts = re.search(r"of (\d+) runs: (\d+) false alarms, (\d+) with .* (\d+) named", printed)
    if not counts:
        raise RuntimeError(printed)
    runs, false_alarms, undecided, named = map(int, counts.groups())
    goals.at_most(f"false alarms in {runs} runs", false_alarms, runs / 100)
    goals.note("unchanged runs with an undecided route", undecided)
    goals.note("runs that name a route +25% and no other", named)
