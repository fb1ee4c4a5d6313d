"""The scripts of the sample CI jobs, run in clones like those that the services make."""

import pytest
import yaml
from rig.lobster import BINARY, run
from rig.nginx import nginx
from rig.processes import GIT, ROOT

EXAMPLES = ROOT / "docs/examples"
ACTIONLINT = ROOT / "target/conda/bin/actionlint"
# The branch changes which build of the sample shop `npm start` serves.
HISTORY = f"""git init -qb main origin && cd origin && echo old > build && git add . && {GIT} commit -qm Old
git checkout -qb change && echo new > build && {GIT} commit -qam New && git checkout -q main && cd ..
git clone -q origin clone && cd clone && git checkout -q --detach origin/change && git branch -qD main
git rev-parse origin/main"""


@pytest.fixture
def job(folder):
    base = run(["bash", "-ec", HISTORY], cwd=folder).exits(0).out.strip()
    (folder / "npm").write_text(
        f'#!/bin/sh\n[ "$1" != start ] || exec {BINARY} demo --serve "$(cat build)"\n'
    )
    (folder / "npm").chmod(0o755)
    env = {
        "PATH": f"{folder}:/usr/bin:/bin",
        "CI_MERGE_REQUEST_DIFF_BASE_SHA": base,
        "GITHUB_BASE_REF": "main",
    }
    return lambda script, **more: run(["bash", "-eo", "pipefail", "-c", script], env | more, folder / "clone")


@pytest.mark.skipif(not ACTIONLINT.exists(), reason="actionlint is installed with micromamba")
def test_actionlint_accepts_the_github_job():
    run([ACTIONLINT, EXAMPLES / "github-actions.yml"]).exits(0)


def test_the_github_job_fails_and_fills_its_summary(job, folder):
    (folder / "lobster").symlink_to(BINARY)
    steps = yaml.safe_load((EXAMPLES / "github-actions.yml").read_text())["jobs"]["versus"]["steps"]
    _, compare, summarize = (step["run"] for step in steps if "run" in step)
    job(compare).exits(1)
    job(summarize, GITHUB_STEP_SUMMARY=str(folder / "summary")).exits(0)
    assert "is slower" in (folder / "summary").read_text()


def test_the_gitlab_job_refuses_an_empty_download_and_keeps_a_good_one(job, folder):
    script = "\n".join(yaml.safe_load((EXAMPLES / "gitlab-ci.yml").read_text())["versus"]["script"])
    (folder / "binary").write_bytes(BINARY.read_bytes())
    places = f"""location /latest {{ return 302 /binary; }} location /empty {{ return 200 ""; }}
        location /binary {{ root {folder}; }}"""
    with nginx(places) as site:
        assert job(script, LOBSTER_BINARY_URL=f"{site.url}/empty", TMPDIR=str(folder)).exits(1).out == ""
        job(script, LOBSTER_BINARY_URL=f"{site.url}/latest", TMPDIR=str(folder)).exits(1)
        assert "is slower" in job(script, LOBSTER_BINARY_URL=f"{site.url}/empty", TMPDIR=str(folder)).out
    assert job("git status --short --ignored .lobster").exits(0).out == "!! .lobster/\n"
    assert "<failure" in (folder / "clone/reports/junit.xml").read_text()
    assert job("git worktree list").exits(0).out.count("\n") == 1
