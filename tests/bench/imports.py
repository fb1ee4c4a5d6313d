"""Reading an access log in memory that does not depend on its size."""

import os
import random
from pathlib import Path

from rig.lobster import lobster, run
from rig.processes import scratch

from .goals import Goals

LINE = '127.0.0.1 - - [03/Mar/2026:10:00:00 +0000] "GET /p/{} HTTP/1.1" 200 512 "-" "' + "a" * 100 + '"\n'


def measure(goals: Goals) -> None:
    with scratch() as folder:
        small, large = (
            lobster("127.0.0.1", "--dry-run", "--from", write_log(folder, size)).exits(0)
            for size in (50_000_000, 1_000_000_000)
        )
        if earlier := os.environ.get("EARLIER"):
            first = run([earlier, "127.0.0.1", "--dry-run", "--from", folder / "access.log"]).exits(0)
            goals.at_most(
                "1 GB log: time over that of the binary EARLIER", large.seconds / first.seconds, 1.25
            )
    goals.note("50 MB log: peak memory, MB", small.peak_mb)
    goals.at_most("1 GB log: peak memory, MB", large.peak_mb, round(1.25 * small.peak_mb))
    goals.note("1 GB log: time, s", large.seconds)


def write_log(folder: Path, size: int) -> Path:
    """A few URLs are very popular, and millions are asked for once."""
    path, chance = folder / "access.log", random.Random(1)
    with path.open("w") as log:
        while log.tell() < size:
            log.writelines(LINE.format(int(10 ** (9 * chance.random()))) for _ in range(10_000))
    return path
