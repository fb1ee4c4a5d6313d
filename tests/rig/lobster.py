"""Running the static binary, and other clients, with their cost measured."""

import json
import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .processes import ROOT, Word, direct_environment, scratch

BINARY = Path(os.environ.get("LOBSTER", ROOT / "dist/lobster"))


@dataclass
class Finished:
    code: int
    out: str
    err: str
    seconds: float
    cpu_seconds: float
    peak_mb: float
    report: dict[str, Any] = field(default_factory=dict)

    def exits(self, code: int) -> "Finished":
        if self.code != code:
            raise AssertionError(f"exit {self.code}, wanted {code}\n{self.out[-3000:]}\n{self.err}")
        return self

    def planned(self) -> set[str]:
        """The path and query of every URL in the plan."""
        return {"/" + row["url"].split("/", 3)[3] for row in self.report["url_validations"]}


def run(command: Sequence[Word], env: Mapping[str, str] | None = None, cwd: Path | None = None) -> Finished:
    """Through GNU time, because a child of Python would inherit Python's peak memory."""
    with scratch() as folder:
        words = ["/usr/bin/time", "-q", "-f", "%U %S %M", "-o", folder / "cost", *command]
        began = time.monotonic()
        done = subprocess.run(
            [str(word) for word in words],
            env={**direct_environment(), **(env or {})},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )
        seconds = time.monotonic() - began
        user, system, peak_kb = map(float, (folder / "cost").read_text().split())
    return Finished(done.returncode, done.stdout, done.stderr, seconds, user + system, peak_kb * 1024 / 1e6)


def lobster(*arguments: Word, env: Mapping[str, str] | None = None, prefix: Sequence[str] = ()) -> Finished:
    with scratch() as folder:
        saved = folder / "run.json"
        finished = run([*prefix, BINARY, *arguments, "--output", saved], env)
        if saved.exists():
            finished.report = json.loads(saved.read_text())
    return finished
