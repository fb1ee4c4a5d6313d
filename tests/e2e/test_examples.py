"""What docs/examples and the README tell people to do."""

import json
import os
import shutil
import sys
from pathlib import Path

from rig.lobster import BINARY, lobster, run
from rig.nginx import nginx
from rig.processes import ROOT, free_port, server

EXAMPLES = ROOT / "docs/examples"
TOOLS = Path(sys.executable).parent
PAGE = 'location / { return 200 "ok"; }'


def test_gnu_parallel_runs_three_shards_over_ssh(folder):
    for key in ("host", "user"):
        run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key]).exits(0)
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)
    port = free_port()
    (folder / "home").mkdir()
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nAuthorizedKeysFile {folder}/user.pub\n"
        "StrictModes no\nPidFile none\nUsePAM yes\n"
        f'ForceCommand cd {folder}/home && HOME=$PWD sh -c "$SSH_ORIGINAL_COMMAND"\n'
    )
    (folder / "ssh_config").write_text(
        f"HostName 127.0.0.1\nPort {port}\nIdentityFile {folder}/user\nBatchMode yes\nLogLevel ERROR\n"
        f"StrictHostKeyChecking no\nUserKnownHostsFile {folder}/known_hosts\n"
    )
    (folder / "hosts").write_text("one\ntwo\nthree\n")
    env = {
        "LOBSTER": str(BINARY),
        "LEAD_SECONDS": "6",
        "PARALLEL_SSH": f"ssh -F {folder}/ssh_config",
        "PARALLEL_HOME": str(folder),
    }
    with server(["/usr/sbin/sshd", "-D", "-e", "-f", folder / "sshd_config"], port), nginx(PAGE) as site:
        flags = (site.url, "--rate", 150, "--requests", 300, "--target", "error_rate=0")
        run([EXAMPLES / "shards.sh", "hosts", *flags], env, folder).exits(0)
        assert sum('"GET / ' in line for line in site.requests()) == 301
    assert json.loads((folder / "run.json").read_text())["total_requests"] == 300


def test_the_kubernetes_and_ci_examples_fit_their_schemas():
    run([TOOLS / "kubernetes-validate", "--strict", EXAMPLES / "kubernetes.yaml"]).exits(0)
    for schema, name in [("github-workflows", "github-actions.yml"), ("gitlab-ci", "gitlab-ci.yml")]:
        run([TOOLS / "check-jsonschema", "--builtin-schema", f"vendor.{schema}", EXAMPLES / name]).exits(0)


def test_the_sample_config_and_list_are_accepted():
    with nginx(PAGE) as site:
        configured = lobster("--config", EXAMPLES / "lobster.json", "--dry-run", env={"SITE": site.url})
        listed = lobster(site.url, "--from", EXAMPLES / "requests.txt", "--dry-run")
    assert configured.exits(0).report["settings"]["rate"] == 50
    assert listed.exits(0).planned() == {"/products", "/search?q=kettle", "/health"}


def test_a_packaged_crate_installs_and_runs_the_demo(folder):
    run(
        ["cargo", "package", "--locked", "--allow-dirty", "--no-verify", "--target-dir", folder], cwd=ROOT
    ).exits(0)
    (archive,) = (folder / "package").glob("*.crate")
    shutil.unpack_archive(archive, folder, "gztar")
    # A debug build, which shares the crates of `make test` and shows as well that no file is missing.
    install = ["cargo", "install", "--locked", "--debug", "--path", folder / archive.stem]
    run([*install, "--root", folder, "--target-dir", ROOT / "target"]).exits(0)
    run([folder / "bin/lobster", "demo", "--duration", "1s", "--target", "error_rate=0"], cwd=folder).exits(0)
    assert "/products/{id}" in (folder / "lobster-demo.html").read_text()


def test_the_sample_flow_runs_against_the_demo():
    flow = ("--from", EXAMPLES / "basket.http", "--requests", 30, "--target", "error_rate=0")
    assert lobster("demo", *flow).exits(0).report["flows"][0]["passes"] > 0


def test_each_shell_completes_a_flag_from_its_script(folder):
    for shell in ("bash", "zsh", "fish"):
        (folder / shell).write_text(run([BINARY, "--completions", shell]).exits(0).out)
    bash = "source ./bash; COMP_WORDS=(lobster capacity --max-r); COMP_CWORD=2; _lobster; echo $COMPREPLY"
    assert run(["bash", "-c", bash], cwd=folder).exits(0).out == "--max-rate\n"
    fish = "source ./fish; complete -C 'lobster --mix b'"
    assert run(["fish", "--no-config", "-c", fish], cwd=folder).exits(0).out.startswith("balanced")
    # zsh completes only in a terminal.
    (folder / "zsh").rename(folder / "_lobster")
    zsh = """zmodload zsh/zpty; zpty shell zsh -f -i
        zpty -w shell 'fpath=($PWD $fpath); autoload compinit; compinit -u -D; lobster() { echo got:$1 }'
        zpty -w shell $'lobster --dry-\\t'; zpty -r shell seen '*got:--*\n*'; print -r -- $seen"""
    assert "got:--dry-run" in run(["timeout", "30", "zsh", "-fc", zsh], cwd=folder).exits(0).out
