"""Other work, in bursts, that keeps two to four tasks waiting for each core: python3 -m bench.noise."""

import os
import random
import subprocess
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from rig.processes import ROOT

CORES = len(os.sched_getaffinity(0))


def work(seconds: float) -> None:
    """Computes and copies, so that the caches suffer as they do beside a compiler."""
    block, until = os.urandom(1 << 22), time.monotonic() + seconds
    while time.monotonic() < until:
        zlib.compress(block[::-1][:200_000])


@contextmanager
def busy_machine(tasks_per_core: float = 2) -> Iterator[None]:
    """So many tasks for each core never rest, and as many more rest for half of the time."""
    tasks = [
        subprocess.Popen([sys.executable, "-m", "bench.noise", kind], cwd=ROOT / "tests")
        for kind in ("steady", "bursts")
        for _ in range(round(tasks_per_core * CORES))
    ]
    try:
        yield
    finally:
        for task in tasks:
            task.kill()
            task.wait()


if __name__ == "__main__":
    parent = os.getppid()
    while os.getppid() == parent:
        work(random.expovariate(1 / 4))
        if sys.argv[1] == "bursts":
            time.sleep(random.expovariate(1 / 4))
