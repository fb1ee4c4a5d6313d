"""The probes under servers and drivers that take too long to install for `make e2e`."""

import os
import subprocess
import sys

import pytest
from e2e.test_tracing import TOOLS, with_books
from rig.processes import ROOT
from rig.traced import DATES, NODE, PYTHON, RUBY, changed, first_cause, row

# The lines of the apps are in other languages.
# ruff: noqa: E501

SITES = ROOT / "target/sites/node_modules"
QUERIES = {
    "sqlite3": 'await new Promise((done) => new driver.Database("db.sqlite3").all(`select ${n} from author`, done));',
    "better-sqlite3": 'driver("db.sqlite3").prepare(`select ${n} from author`).all();',
}
# The minifier would write a function that is called from one place into its caller.
PAGE = """import { formatDay, formatPrice } from "../lib/dates";
export const dynamic = "force-dynamic";
export default function Page() {
  return <p>{formatDay(Date.now() % 9)} {Array.from({ length: 900 }, (_, n) => formatDay(n) + formatPrice(n)).join(" ")}</p>;
}
"""


@pytest.mark.parametrize("flags", ["-t 3:3", "-w 2 --preload"])
def test_puma_with_bundler(flags, folder):
    files = {**RUBY, "Gemfile": 'gem "puma"\n', "config.ru": 'require_relative "app"\nrun APP\n'}
    project = changed(folder, {**files, ".gitignore": "Gemfile.lock\n"}, "SLOWER", "HARMLESS")
    start = f"bundle exec puma {flags} -b tcp://127.0.0.1:$PORT"
    run = project.versus("--setup", "bundle install --local", start=start).exits(1)
    assert first_cause(run) == ("dates.rb", "formatday")


def test_gunicorn_with_gevent(folder):
    start = f"{TOOLS}/gunicorn app:app -k gevent -w 2 -b 127.0.0.1:$PORT"
    run = changed(folder, PYTHON, "SLOWER", "HARMLESS").versus(start=start).exits(1)
    assert first_cause(run) == ("dates.py", "formatday")


def test_next_through_its_source_maps(folder):
    files = {
        ".gitignore": ".next\nnode_modules\n",
        "package.json": "{}",
        "next.config.js": "module.exports = { experimental: { serverSourceMaps: true } };\n",
        "lib/dates.js": DATES.replace("function", "export function"),
        "app/layout.jsx": "export default ({ children }) => <html><body>{children}</body></html>;\n",
        "app/page.jsx": PAGE,
    }
    setup = f"ln -sfn {SITES} node_modules && {SITES}/.bin/next build --webpack"
    project = changed(folder / "app", files, "SLOWER")
    start, env = f"{SITES}/.bin/next start -H 127.0.0.1", {"NEXT_TELEMETRY_DISABLED": "1"}
    run = project.versus("--setup", setup, "--max-depth", 0, start=start, env=env).exits(1)
    assert first_cause(run) == ("lib/dates.js", "formatday")


@pytest.mark.parametrize("package", QUERIES)
def test_the_sqlite_packages_of_node(package, folder):
    loop = f'const driver = require("{ROOT}/target/drivers/node_modules/{package}"); for (let n = 0; n < 6; n++) '
    files = {**NODE, "app.js": NODE["app.js"].replace("// CALLS", f"// LOOP {loop} {QUERIES[package]}\n  //")}
    run = with_books(changed(folder, files, "LOOP")).versus(start="node app.js").exits(1)
    assert (row(run)["metric"], run.report["routes"][0]["database"]["rows"]) == ("queries", 6), run.out


def test_the_newest_runtimes():
    path = f"{ROOT}/target/runtimes/bin:{os.environ['PATH']}"
    tests = [sys.executable, "-m", "pytest", ROOT / "tests/e2e/test_tracing.py", "-k", "plain"]
    subprocess.run(tests, env={**os.environ, "PATH": path}, check=True)
