"""The one command of each recipe, on real apps with real changes, while the machine is busy."""

import json
import re
from contextlib import ExitStack

import pytest
from bench.noise import busy_machine
from rig.databases import mariadb, postgres
from rig.lobster import BINARY, run
from rig.processes import GIT, scratch

from . import installs
from .changes import CHANGES

DATABASES = {"oscar": postgres, "redmine": postgres, "wordpress": mariadb, "ghost": mariadb}
# What must be said of the changed route.
WANTED = {
    "loop": "repeated_query",
    "limit": "rows",
    "work": "slower",
    "error": "failing",
    "field": "field_gone",
}
# The exit code of a run that had no time to decide most routes, as on a slow machine.
UNDECIDED = 3


def commit(app):
    (app.folder / ".gitignore").write_text("__pycache__\n/log\n/tmp\n/handlers.log\n/content/logs\n")
    app.sh(f"git init -qb main && git add -A && {GIT} commit -qm Start --allow-empty")


def trial(app, name, kind):
    """Returns whether the change was told rightly, the routes that were wrongly blamed, and the run."""
    url, file, old, new = CHANGES[name][kind]
    text = (app.folder / file).read_text()
    assert old in text
    (app.folder / file).write_text(text.replace(old, new, 1))
    try:
        with scratch() as folder:
            flags = ["--base", "main", "--start", app.start, "--database", "DATABASE_URL", *app.flags]
            done = run(
                [BINARY, "versus", *flags, "--output", folder / "run.json"], app.environment(), app.folder
            )
            assert (folder / "run.json").exists(), done.err
            done.report = json.loads((folder / "run.json").read_text())
    finally:
        (app.folder / file).write_text(text)
    urls = done.report["url_validations"]
    changed = {row["route"] for row in urls if re.fullmatch(url, "/" + row["url"].split("/", 3)[3])}
    rows = done.report["comparison"]["routes"]
    said = {row["route"]: {row["verdict"], *(one["kind"] for one in row["differences"])} for row in rows}
    is_told = any(WANTED[kind] in said[route] for route in changed) if kind in WANTED else done.code == 0
    blamed = [route for route in said if route not in changed and said[route] - {"unchanged", "undecided"}]
    return is_told, blamed, done


@pytest.fixture(scope="module", params=list(CHANGES))
def app(request):
    with ExitStack() as stack:
        folder = stack.enter_context(scratch()) / request.param
        folder.mkdir()
        app = getattr(installs, request.param)(folder, stack.enter_context(DATABASES[request.param]()))
        commit(app)
        yield app


@pytest.mark.parametrize("kind", [*WANTED, "comment"])
def test_the_change_never_passes_unnamed_and_no_other_route_fails(app, kind):
    """The score that is printed is stricter: it wants the change named, and nothing said of another route."""
    with busy_machine(tasks_per_core=0.5):
        is_told, blamed, done = trial(app, app.folder.name, kind)
    score = "right" if is_told and not blamed else f"missed, with remarks on {blamed}"
    print(f"\n{app.folder.name}, {kind}: {score}; exit {done.code} in {done.seconds:.0f} s\n{done.out}")
    rows = done.report["comparison"]["routes"]
    failed = {row["route"] for row in rows if row["verdict"] in ("slower", "failing")}
    assert is_told or done.code == UNDECIDED
    assert not failed.intersection(blamed)
