"""What the recipe's command says of upgrades that were released, while the machine is busy."""

import json
import re
from contextlib import ExitStack

from bench.noise import busy_machine
from rig.databases import mariadb
from rig.lobster import BINARY, run
from rig.processes import scratch

from .history import HARMLESS, REGRESSIONS


def compare(name, upgrade):
    """Returns the finished run, with the rows of the routes that it calls slower."""
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        database = stack.enter_context(mariadb()) if upgrade.kind.needs_database else None
        app = upgrade.kind.project(folder / "app", upgrade.old, upgrade.new, database)
        saved = folder / "run.json"
        recipe = ["versus", *app.flags, "--base", "main", "--isolate", "--start", app.start]
        with busy_machine(tasks_per_core=0.5):
            done = run([BINARY, *recipe, "--output", saved], app.environment(), app.folder)
        rows = json.loads(saved.read_text())["comparison"]["routes"] if saved.exists() else []
    print(f"\n== {name} {upgrade.old} to {upgrade.new}: exit {done.code} in {done.seconds:.0f} s")
    print(done.out, done.err[-1500:] if done.code > 1 else "", flush=True)
    return done, [row for row in rows if row["verdict"] == "slower"]


def said_of(row):
    first = [f"{cause['function']} ({cause['file']})" for cause in row["causes"][:1]]
    differences = [one["text"] for one in row["differences"]]
    return " ".join([*first, *differences, row["detail"] or "", row["explanation"] or ""])


def test_released_regressions_are_flagged_with_their_causes():
    flagged, named = [], []
    for name, upgrade in REGRESSIONS.items():
        done, slower = compare(name, upgrade)
        own = [row for row in slower if re.search(upgrade.route, row["route"])]
        if done.code == 1 and own:
            flagged.append(name)
        if any(re.search(upgrade.cause, said_of(row)) for row in own):
            named.append(name)
    print(f"flagged {len(flagged)} of {len(REGRESSIONS)}: {flagged}\nnamed {len(named)}: {named}")
    assert (len(flagged) >= 10, len(named) >= 9) == (True, True)


def test_harmless_upgrades_pass():
    alarms = [name for name, upgrade in HARMLESS.items() if compare(name, upgrade)[0].code != 0]
    print(f"alarms in {len(alarms)} of {len(HARMLESS)}: {alarms}")
    assert alarms == []
