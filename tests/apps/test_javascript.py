"""A built Vite app, Next.js and GraphQL Yoga, each from its bare URL."""

import shutil
from pathlib import Path

import pytest
from rig.lobster import lobster, run
from rig.processes import ROOT

SITES = ROOT / "target/sites"
TOOLS = SITES / "node_modules/.bin"
LOAD = ("--requests", 100, "--rate", 50, "--target", "error_rate=0")
NO_TELEMETRY = {"NEXT_TELEMETRY_DISABLED": "1"}


@pytest.fixture(scope="module", autouse=True)
def sources():
    shutil.copytree(Path(__file__).parent / "sites", SITES, dirs_exist_ok=True)


@pytest.fixture(scope="module")
def next_app():
    run([TOOLS / "next", "build"], NO_TELEMETRY, SITES / "next").exits(0)
    return f"cd {SITES}/next && {TOOLS}/next start --hostname 127.0.0.1"


def routes_loaded(name, command, folder):
    report = (
        lobster("--start", command, *LOAD, env={"WRITES": str(folder / "writes"), **NO_TELEMETRY})
        .exits(0)
        .report
    )
    routes = {row["route"] for row in report["routes"] if row["requests"]}
    print(f"\n{name}: {' '.join(sorted(routes))}")
    assert not (folder / "writes").exists()
    assert report["broken_links"] == []
    return routes


def test_a_vite_apps_reads_are_found_in_its_bundle_and_its_lazy_chunk(folder):
    run([TOOLS / "vite", "build"], cwd=SITES / "vite").exits(0)
    reads = "books books/{id} books/{id}/reviews authors authors/{id} me reports/sales reports/stock"
    routes = routes_loaded("Vite", f"cd {SITES}/vite && node server.js", folder)
    assert routes == {"/"} | {f"/api/{read}" for read in reads.split()}


def test_vites_development_server_gets_a_warning():
    command = f"cd {SITES}/vite && {TOOLS}/vite --host 127.0.0.1 --port $PORT"
    assert "Vite development server" in lobster("--start", command, "--dry-run").exits(0).err


def test_next_pages_and_the_routes_that_they_fetch_are_loaded(next_app, folder):
    reads = "/ /about /authors /books/{id} /api/authors /api/books /api/books/{id} /api/stats"
    assert routes_loaded("Next.js", next_app, folder) == set(reads.split())


@pytest.mark.parametrize("how", ["error", "missing", "redirect", "none"])
def test_a_next_page_that_fails_after_its_head_is_a_failure(next_app, folder, how):
    (folder / "list.txt").write_text(f"/broken?how={how}\n")
    flags = ("--from", folder / "list.txt", "--requests", 3, "--target", "error_rate=0")
    report = lobster("--start", next_app, *flags, env=NO_TELEMETRY).report
    assert report["status_codes"] == {"200": 3}
    assert {row["kind"] for row in report["errors"]} == (set() if how == "none" else {"content"})


def test_each_graphql_query_is_loaded_and_no_mutation(folder):
    routes = routes_loaded("GraphQL Yoga", f"node {SITES}/graphql/server.js", folder)
    queries = {route.lower() for route in routes if route.startswith("POST")}
    assert queries == {f"post /graphql ({name})" for name in ["books", "book", "authors", "author", "search"]}
