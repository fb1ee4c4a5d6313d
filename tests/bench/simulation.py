"""The rule of `versus` on seeded noise, at a length that is too slow for `make test`."""

import os
import re
import subprocess

from rig.processes import ROOT

from .goals import Goals

LINE = r"(?m)([\w ]+): of (\d+) runs, (\d+) false alarms; of (\d+), (\d+) named (\S+) and (\d+) a tail"


def measure(goals: Goals) -> None:
    test = ["cargo", "test", "--locked", "--bin", "lobster", "many_runs", "--", "--ignored", "--nocapture"]
    optimised = {**os.environ, "CARGO_PROFILE_TEST_OPT_LEVEL": "1"}
    printed = subprocess.run(test, cwd=ROOT, env=optimised, capture_output=True, text=True).stdout
    settings = re.findall(LINE, printed)
    if not settings:
        raise RuntimeError(printed)
    for name, runs, false_alarms, changed, named, ratio, tails in settings:
        goals.at_most(f"{name}: false alarms in {runs} runs", int(false_alarms), int(runs) / 100)
        goals.note(f"{name}: a route {ratio} named alone, of {changed}", int(named))
        goals.note(f"{name}: a slower tail named alone, of {changed}", int(tails))
