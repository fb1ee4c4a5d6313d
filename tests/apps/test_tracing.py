"""What tracing says of edits to real apps, while the machine is busy.

The many small runs get six pages of each app. The time and the cost come from whole crawls.
"""

import json
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from bench.noise import busy_machine
from rig.lobster import BINARY, run
from rig.processes import scratch

from . import installs
from .functions import COMMENT, HARMLESS, HARMLESS_LINE, MORE_CALLS, PAGES, SLOWER
from .test_changes import DATABASES, commit

# These clear every route quickly, where only its counts are of interest.
COUNTS_ALONE = ["--tolerance", "100", "--concurrency", "1"]


@pytest.fixture(scope="module")
def apps():
    with ExitStack() as stack:
        found = {}
        for name in PAGES:
            folder = stack.enter_context(scratch()) / name
            folder.mkdir()
            found[name] = getattr(installs, name)(folder, stack.enter_context(DATABASES[name]()))
            commit(found[name])
        stack.enter_context(busy_machine(tasks_per_core=0.5))
        yield found


def insert(app, file, head, line):
    lines = (app.folder / file).read_text().splitlines(keepends=True)
    at = next(number for number, text in enumerate(lines) if head in text)
    indent = len(lines[at]) - len(lines[at].lstrip()) + 4
    lines.insert(at + 1, " " * indent + line + "\n")
    (app.folder / file).write_text("".join(lines))


def compare(app, edits, *flags, crawls=False):
    for edit in edits:
        insert(app, *edit)
    with scratch() as folder:
        (folder / "pages.txt").write_text("\n".join(PAGES[app.folder.name]))
        flags = ["--base", "main", "--start", app.start, "--database", "DATABASE_URL", *app.flags, *flags]
        flags += [] if crawls else ["--from", folder / "pages.txt"]
        done = run([BINARY, "versus", *flags, "--output", folder / "run.json"], app.environment(), app.folder)
        app.sh("git checkout -q .")
        assert (folder / "run.json").exists(), done.err
        done.report = json.loads((folder / "run.json").read_text())
    done.rows = {row["route"]: row for row in done.report["comparison"]["routes"]}
    if not crawls:
        pages = {url["route"]: urlsplit(url["url"]).path for url in done.report["url_validations"]}
        done.rows = {pages[route]: row for route, row in done.rows.items()}
        assert len(done.rows) == len(PAGES[app.folder.name])
    return done


def slower_helper(name, helper):
    return [*((file, head, HARMLESS_LINE[name]) for file, head in HARMLESS[name]), SLOWER[name][helper]]


def more_calls(name, path, calls):
    file, head, line = MORE_CALLS[name]
    return file, head, line.format(path=path, calls=calls)


def work(done):
    found = ((route, one) for route, row in done.rows.items() for one in row["differences"])
    return {route: one for route, one in found if one["kind"] == "work"}


def names_first(row, helper):
    return bool(row["causes"]) and row["causes"][0]["function"].split(".")[-1] == helper


def test_a_slower_helper_is_named_first(apps):
    named, named_elsewhere = 0, 0
    for name, app in apps.items():
        for helper in SLOWER[name]:
            done = compare(app, slower_helper(name, helper))
            row = done.rows[PAGES[name][0]]
            named += names_first(row, helper)
            # A slow machine has time to explain only the routes that slowed most.
            if not row["causes"] and "no time to seek the function" in done.err:
                named_elsewhere += any(names_first(other, helper) for other in done.rows.values())
            print(
                f"\n{name}, {helper}: {row['verdict']} by {row['change_percent']}%. {row['explanation']}",
                flush=True,
            )
    print(f"named first in {named} of 12, and for lack of time only on other pages in {named_elsewhere}")
    assert named + named_elsewhere >= 11


def test_five_percent_more_calls_show_on_their_route_alone(apps):
    shown = 0
    for name, app in apps.items():
        # A run with far more calls tells how many each page makes.
        paths = PAGES[name][:5]
        counts = work(compare(app, [more_calls(name, path, 50_000) for path in paths], *COUNTS_ALONE))
        for path in paths:
            calls = round(0.05 * counts[path]["before"]) if path in counts else 0
            found = work(compare(app, [more_calls(name, path, calls)], *COUNTS_ALONE))
            shown += list(found) == [path]
            print(f"\n{name}, {path}: {[(route, one['text']) for route, one in found.items()]}", flush=True)
    print(f"shown alone in {shown} of 15")
    assert shown == 15


def test_a_comment_makes_no_difference(apps):
    plain = 0
    for name, app in apps.items():
        for file, head in HARMLESS[name]:
            done = compare(app, [(file, head, COMMENT[name])])
            said = [one["text"] for row in done.rows.values() for one in row["differences"]] + done.report[
                "caveats"
            ]
            plain += done.code == 0 and not said and done.report["comparison"]["changed_code"] is not None
            print(f"\n{name}, {file}: exit {done.code} in {done.seconds:.0f} s; said {said}", flush=True)
    print(f"a plain pass in {plain} of 15")
    assert plain == 15


def test_a_whole_app_fails_for_a_helper_and_passes_a_narrow_change(apps):
    wrong = []
    for name, app in apps.items():
        changes = {"a helper": slower_helper(name, next(iter(SLOWER[name])))}
        changes["a comment"] = [(*HARMLESS[name][0], COMMENT[name])]
        if name == "redmine":
            changes["one action"] = [(*HARMLESS[name][0], HARMLESS_LINE[name])]
        for change, edits in changes.items():
            done = compare(app, edits, crawls=True)
            share = done.report["comparison"]["pairing"]["tracing_seconds"] / done.seconds
            left = [route for route, row in done.rows.items() if row["verdict"] == "undecided"]
            # The helper comes with an edit to code that every route runs, so counts can clear none of them.
            if change == "a helper":
                is_right = done.code == 1
            else:
                # On a slow machine, noise leaves a few routes under suspicion when the time ends.
                is_right = done.code == 0 and 10 * len(left) <= len(done.rows)
            if not is_right:
                wrong.append((name, change))
            figures = (
                f"{len(left)} of {len(done.rows)} undecided in {done.seconds:.0f} s, {share:.0%} tracing"
            )
            print(f"\n{name}, {change}: exit {done.code}, {figures}\n{done.out}", flush=True)
    assert wrong == []
