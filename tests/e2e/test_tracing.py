"""The probes, under the servers that people use.

The tests with `plain` in their name take Python, Node and Ruby from the PATH, to try other versions.
"""

import json
import os
import re
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from rig.processes import ROOT, free_port, scratch, server
from rig.projects import Project, app
from rig.traced import (
    ASGI,
    DJANGO,
    NODE,
    NODE_MODULES,
    PYTHON,
    RUBY,
    SERVICE,
    TYPESCRIPT,
    changed,
    first_cause,
    row,
)

TOOLS = Path(sys.executable).parent
TSC = f"{ROOT}/target/node/node_modules/.bin/tsc"
PLAIN = {"python": (PYTHON, "python3 app.py"), "node": (NODE, "node app.js"), "ruby": (RUBY, "ruby app.rb")}
SERVERS = {
    "plain python": (*PLAIN["python"], "dates.py"),
    "plain node": (*PLAIN["node"], "dates.js"),
    "plain ruby": (*PLAIN["ruby"], "dates.rb"),
    "plain npm, a cluster and ES modules": (NODE_MODULES, "npm start", "dates.mjs"),
    "gunicorn's workers": (PYTHON, f"{TOOLS}/gunicorn app:app -w 3 -b 127.0.0.1:$PORT", "dates.py"),
    "gunicorn's threads": (
        PYTHON,
        f"{TOOLS}/gunicorn app:app --preload --threads 3 -b 127.0.0.1:$PORT",
        "dates.py",
    ),
    "uvicorn": (ASGI, f"{TOOLS}/uvicorn app:app --workers 2 --port $PORT", "dates.py"),
}


@pytest.mark.parametrize("name", SERVERS)
def test_the_slower_helper_is_named_and_a_harmless_edit_is_not(name, folder):
    files, start, file = SERVERS[name]
    run = changed(folder, files, "SLOWER", "HARMLESS", "UNUSED").versus(start=start).exits(1)
    assert first_cause(run) == (file, "formatday")
    assert "which this change edited" in run.out
    if name in ("plain python", "plain ruby"):
        assert "work" in [one["kind"] for one in row(run)["differences"]]
    code = run.report["comparison"]["changed_code"]
    assert (len(code["reached"]), [one["function"] for one in code["unreached"]]) == (2, ["refund"])


def test_plain_typescript_is_named_through_its_source_map(folder):
    setup = f"{TSC} --sourceMap --outDir dist --target es2022 --module commonjs --noCheck src/app.ts"
    project = changed(folder, TYPESCRIPT, "SLOWER", "UNUSED")
    run = project.versus("--setup", setup, start="node dist/app.js").exits(1)
    assert (first_cause(run), row(run)["causes"][0]["line"]) == (("src/dates.ts", "formatday"), 4)
    assert [one["function"] for one in run.report["comparison"]["changed_code"]["unreached"]] == ["refund"]


def test_built_code_without_a_map_is_not_said_to_be_unreached(folder):
    setup = f"{TSC} --outDir dist --target es2022 --module commonjs --noCheck src/app.ts"
    run = changed(folder, TYPESCRIPT, "HARMLESS").versus("--setup", setup, start="node dist/app.js").exits(0)
    assert run.report["comparison"]["changed_code"] == {"reached": [], "unreached": []}


def test_a_wait_in_a_coroutine_is_charged_to_it(folder):
    run = changed(folder, ASGI, "WAITS").versus(start=f"{TOOLS}/uvicorn app:app --port $PORT").exits(1)
    assert first_cause(run) == ("app.py", "stock")


def test_a_package_that_was_upgraded_is_named(folder):
    files = {**PYTHON, "requirements.txt": "dates==1"}
    dates = files.pop("dates.py")
    versions = {"old/dates.py": dates, "new/dates.py": "\n\n" + dates.replace("# SLOWER ", "")}
    project = Project(folder / "app", files).commit({"requirements.txt": "dates==2"})
    for name, text in versions.items():
        (folder / name).parent.mkdir()
        (folder / name).write_text(text)
    setup = f"mkdir -p lib/site-packages && cp {folder}/$LOBSTER_BUILD/dates.py lib/site-packages"
    run = project.versus(
        "--setup", setup, start="PYTHONPATH=$PYTHONPATH:lib/site-packages python3 app.py"
    ).exits(1)
    assert first_cause(run) == ("dates.py", "formatday") and not row(run)["causes"][0]["edited"]


@pytest.mark.parametrize("runtime", PLAIN)
def test_a_plain_call_for_each_row_fails_with_its_line(runtime, folder):
    files, start = PLAIN[runtime]
    port = free_port()
    with server([sys.executable, "-c", SERVICE, port], port, folder):
        project = changed(folder / "app", files, "CALLS")
        run = project.versus(start=start, env={"SERVICE": str(port)}).exits(1)
    repeats = [one["text"] for one in row(run)["differences"] if one["kind"] == "repeated_call"]
    assert row(run)["metric"] == "calls" and repeats[0].endswith(f"now calls 127.0.0.1:{port} 8 times.")
    assert repeats[0].startswith("app.") and "s3cret" not in json.dumps(run.report)


def with_books(project):
    with closing(sqlite3.connect(project.folder / "db.sqlite3")) as file:
        file.executescript(
            "create table author (id integer primary key, name); insert into author values (1, 'A');"
            "create table book (id integer primary key, author_id);"
            + "insert into book values (null, 1);"
            * 7
        )
    return project


@pytest.mark.parametrize("runtime", PLAIN)
def test_a_plain_statement_for_each_row_fails_on_sqlite(runtime, folder):
    files, start = PLAIN[runtime]
    modules = {"node": "node -e 'require(\"node:sqlite\")'", "ruby": "ruby -rsqlite3 -e 1"}
    if os.system(modules.get(runtime, "true") + " 2>/dev/null"):
        pytest.skip("this version has no SQLite")
    run = with_books(changed(folder, files, "QUERIES")).versus(start=start).exits(1)
    assert (row(run)["metric"], run.report["routes"][0]["database"]["rows"]) == ("queries", 6)
    assert re.search(
        r"app.\w+:\d+ now runs this 6 times: select name from author where name <> \?",
        " ".join(run.out.split()),
    )
    assert "s3cret" not in json.dumps(run.report)


def test_django_names_the_line_of_the_template_that_repeats(folder):
    project = with_books(Project(folder, DJANGO))
    project.commit({"app.py": DJANGO["app.py"].replace('.select_related("author")', "")})
    run = project.versus(start=f"{TOOLS}/gunicorn app:app -b 127.0.0.1:$PORT").exits(1)
    assert "1 query became 8. books.html:2 now runs this 7 times" in " ".join(run.out.split())


def test_a_comment_is_a_plain_pass_on_few_pairs_and_leaves_nothing(folder):
    project = changed(folder, PYTHON)
    project.commit({"dates.py": "# Days.\n" + PYTHON["dates.py"]})
    with scratch() as temporary:
        run = project.versus("--strict", start="python3 app.py", env={"TMPDIR": str(temporary)}).exits(0)
        assert list(temporary.iterdir()) == []
    assert run.report["comparison"]["changed_code"] == {"reached": [], "unreached": []}
    assert project.sh("git status --porcelain") == "" and run.report["comparison"]["pairing"]["starts"] == 1


def test_a_count_that_varies_gives_no_work(folder):
    lines = "import random\ndef page():\n    return len([abs(n) for n in range(random.randrange(100, 3000))])"
    run = Project(folder, {"app.py": app(lines)}).commit({"app.py": app(lines + " + 1")}).versus().exits(0)
    assert row(run)["differences"] == []


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("assert not sys.getprofile(), 'no probes here'", "did not start with the probe"),
        ("def page():\n    assert not sys.getprofile()", "/ failed with the probe"),
    ],
)
def test_an_app_that_fails_with_the_probe_gets_its_verdict(lines, warning, folder):
    run = (
        Project(folder, {"app.py": app(lines)})
        .commit({"app.py": app(lines + "\nLIMIT = 3")})
        .versus()
        .exits(0)
    )
    assert warning in " ".join(run.report["warnings"]) and run.report["comparison"]["changed_code"] is None


def test_a_runtime_without_a_probe_gets_the_changed_files(folder):
    project = Project(folder, {"index.php": "<?php usleep(2000); echo 'Hello';"})
    project.commit({"index.php": "<?php usleep(40000); echo 'Hello';", "README.md": "Hello"})
    run = project.versus(start="php -S 127.0.0.1:$PORT").exits(1)
    assert (row(run)["explanation"], row(run)["causes"]) == ("The change is in index.php.", [])
    assert "only Python, Node and Ruby" in " ".join(run.report["warnings"])
