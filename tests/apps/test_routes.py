"""Lobster's routes beside the handlers that each app itself names."""

from collections import Counter, defaultdict
from contextlib import ExitStack

import pytest
from rig.databases import postgres
from rig.lobster import lobster
from rig.processes import free_port, server

from . import installs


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
    print(f"{ratio:.2f} routes a handler, {run.seconds:.0f} s")
    assert (share >= 0.9, ratio <= 1.5, run.seconds <= 30) == (True, True, True)
