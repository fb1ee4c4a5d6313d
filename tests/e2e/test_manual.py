"""The manual's commands, links and quoted messages."""

import re
import shutil

import pytest
from rig.databases import postgres
from rig.lobster import BINARY, run
from rig.processes import GIT, ROOT, free_port, server

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The sample shop stands in for the app that each of these would start.
LAUNCHERS = ["npm", "node", "gunicorn", "uvicorn", "bundle", "php", "java", "dotnet", "python3", "rails"]
BUILDERS = ["composer", "mvn", "pip", "python", "alembic"]
LAUNCHER = """case "$*" in ci | run* | publish* | install | *migrate* | "-m venv"*) exit ;; esac
exec lobster demo --serve old"""
# The shop has no sign-in and no description, so these can only get as far as being turned away.
NEEDS_A_REAL_APP = re.compile(r"--login-url|--token-url|--from /openapi|/graphql")
# The last value of a flag counts, so this makes each run short.
SHORTENED = """lobster() {
  case " $* " in
    *" --dry-run "* | " --completions "* | " compare "* | " merge "* | " report "*) command lobster "$@" ;;
    " capacity "*) command lobster "$@" --step-duration 300ms --rate 10 --max-rate 20 ;;
    " versus "*) command lobster "$@" --duration 2s --warmup 0 ;;
    *) command lobster "$@" --duration 500ms --warmup 0 ;;
  esac
}
"""


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [
        line for line in lines if re.match(r"(\w+=\S+ +)*lobster |START=", line) and "PORT=3000" not in line
    ]


def prepare(folder):
    shutil.copytree(ROOT / "docs/examples", folder, dirs_exist_ok=True)
    (folder / "access.log").write_text(
        '::1 - - [01/Jan/2030:09:00:00 +0000] "GET /products HTTP/1.1" 200 5\n'
    )
    for name in (
        "bin",
        ".local/share/bash-completion/completions",
        ".zfunc",
        ".config/fish/completions",
    ):
        (folder / name).mkdir(parents=True)
    (folder / "bin/lobster").symlink_to(BINARY)
    for name in LAUNCHERS + BUILDERS:
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{LAUNCHER if name in LAUNCHERS else ''}\n")
        (folder / "bin" / name).chmod(0o755)
    shutil.copytree(folder / "bin", folder / ".venv/bin", symlinks=True)
    run(
        ["sh", "-c", f"git init -qb main && git add *.txt bin .venv && {GIT} commit -qm Start"], cwd=folder
    ).exits(0)


@pytest.fixture(scope="module")
def database():
    with postgres() as started:
        yield started


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_each_command_runs_against_the_sample_shop(page, folder, database):
    prepare(folder)
    port = free_port()
    env = {"PATH": f"{folder}/bin:/usr/bin:/bin", "HOME": str(folder)}
    env |= {"LOBSTER_AUTH_PASSWORD": "correct horse", "LOBSTER_CLIENT_SECRET": "battery staple"}
    with server(["env", f"PORT={port}", BINARY, "demo", "--serve", "old"], port):
        for line in commands(page):
            if line.startswith("START="):
                now = line.replace("1 minute", "now") + '; printf %s "$START"'
                env["START"] = run(["bash", "-c", now]).exits(0).out
                continue
            aimed = re.sub(r"https://shop\.test|(http://)?localhost:\d+", f"http://127.0.0.1:{port}", line)
            aimed = aimed.replace(" /polls/ ", " / ")
            assert set(re.findall(r"https?://([^:/]+)", aimed)) <= {"127.0.0.1"}, line
            variables = dict.fromkeys(re.findall(r"--database (\w+)", line), database.url)
            finished = run(["bash", "-c", SHORTENED + aimed], env | variables, folder)
            has_verdict = re.search(r"^(PASS|FAIL|UNDECIDED)", finished.out, re.MULTILINE)
            was_turned_away = (
                finished.code in (2, 3) and NEEDS_A_REAL_APP.search(line) and "HTTP 404" in finished.err
            )
            assert finished.code == 0 or has_verdict or was_turned_away, f"{line}\n{finished.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_messages_that_troubleshooting_quotes_are_in_the_binary():
    quoted = re.findall(r"^\| `([^`]+)` \|", (ROOT / "docs/troubleshooting.md").read_text(), re.MULTILINE)
    program = BINARY.read_bytes()
    assert len(quoted) > 20
    assert [text for text in quoted if text.encode() not in program] == []


def test_the_reader_of_the_tutorial_catches_a_regression(folder):
    step = (ROOT / "docs/tutorial.md").read_text().split("## 7.")[1]
    set_up, compare = re.findall(r"```sh\n(.*?)```", step, re.DOTALL)
    old, new = re.search(r"`(AUTHORS\S+)` to `(\S+)`", step).groups()
    shutil.copy(ROOT / "docs/examples/app.py", folder)
    run(["bash", "-ec", set_up.replace("git commit", f"{GIT} commit")], cwd=folder).exits(0)
    app = folder / "mine/app.py"
    app.write_text(app.read_text().replace(old, new))
    caught = run(["bash", "-c", compare.replace("lobster", str(BINARY))], cwd=app.parent).exits(1)
    assert caught.out.lstrip().startswith("/books is slower")
    assert "Most of it is in page (app.py:10), which this change edited" in " ".join(caught.out.split())
