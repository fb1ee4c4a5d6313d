"""Lobster's routes beside the handlers that each app itself names."""

import re
from collections import Counter, defaultdict
from contextlib import ExitStack

import pytest
from rig.databases import postgres
from rig.lobster import lobster
from rig.processes import free_port, server

from . import installs, reach_installs
from .reading_handlers import BEHIND_JOINED_URLS, HANDLERS


def crawl(app):
    """Returns the dry run, and the handlers that serve each route's URLs."""
    port, log = free_port(), app.folder / "handlers.log"
    log.write_text("")
    variables = {**app.environment(), "PORT": port, "HANDLER_LOG": log}
    flags = [f"http://localhost:{port}{flag}" if flag == "/admin/" else flag for flag in app.flags]
    if "--url" not in flags:
        flags.append(f"localhost:{port}")
    command = ["env", *(f"{name}={value}" for name, value in variables.items()), "sh", "-c", app.start]
    with server(command, port, app.folder):
        run = lobster("--dry-run", "--verbose", *flags, env=app.environment()).exits(0)
    logged = dict(line.split("\t") for line in log.read_text().splitlines())
    routes = defaultdict(Counter)
    for row in run.report["url_validations"]:
        target = "/" + row["url"].split("/", 3)[3]
        routes[row["route"]][(app.handler or logged.get)(target)] += 1
    return run, routes


def score(routes):
    """Returns the share of URLs whose handler serves most of their route, and the routes for each handler."""
    right = sum(most for served in routes.values() if 2 * (most := max(served.values())) > served.total())
    everything = sum(routes.values(), Counter())
    return right / everything.total(), len(routes) / len(everything)


@pytest.mark.parametrize("name", ["oscar", "redmine", "gitweb", "klaus", "fossil", "otterwiki", "wagtail"])
def test_routes_are_the_apps_own_handlers(name, folder):
    with ExitStack() as stack:
        databases = [stack.enter_context(postgres())] if name in ("oscar", "redmine") else []
        run, routes = crawl(getattr(installs, name)(folder, *databases))
    share, ratio = score(routes)
    print(
        f"\n{name}: {run.report['urls_discovered']} URLs, {len(routes)} routes, {share:.0%} right, ", end=""
    )
    print(f"{ratio:.2f} routes a handler, {run.seconds:.1f} s")
    assert share >= 0.9
    # One class of Wagtail's serves a list, its search and its results, and each of those is a route.
    assert ratio <= (2.5 if name == "wagtail" else 1.5)


def data(app, dump):
    """Returns the rows of the app's data, apart from what any signed-in page view stores."""
    rows = app.sh(dump).splitlines()
    kept = (
        row
        for row in rows
        if not re.match(r"INSERT INTO \S*(session|cookie|cache|argus_auth_preferences)", row)
    )
    return {re.sub(r"(pbkdf2_sha256[^']*', ?)(NULL|'[^']*')", r"\1", row) for row in kept}


@pytest.mark.parametrize("name", HANDLERS)
def test_a_crawl_reaches_the_reading_handlers_and_changes_no_data(name, folder):
    with getattr(reach_installs, name)(folder) as (app, dump):
        before = data(app, dump)
        run, routes = crawl(app)
        changed = data(app, dump) ^ before
    reached = {re.split(r"[:.]", str(handler))[-1] for served in routes.values() for handler in served}
    missed = HANDLERS[name] - reached
    share, ratio = score(routes)
    print(
        f"\n{name}: {len(HANDLERS[name] & reached)} of {len(HANDLERS[name])} reached, missed {sorted(missed)}"
    )
    print(f"{run.report['urls_discovered']} URLs, {len(routes)} routes, {share:.0%} right, ", end="")
    print(
        f"{ratio:.2f} routes a handler, {run.seconds:.1f} s; changed {sorted(row[:150] for row in changed)}"
    )
    assert changed == set()
    reachable = HANDLERS[name] - BEHIND_JOINED_URLS
    assert len(missed & reachable) <= 0.2 * len(reachable)
