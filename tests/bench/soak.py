"""Ten minutes against a site that resets, stalls and restarts."""

import json
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from rig.lobster import BINARY
from rig.processes import direct_environment, free_port, scratch

from .goals import Goals
from .sites import site, unreliable

SECONDS, RATE, WORKERS = 600, 500, 128
UP_SECONDS, DOWN_SECONDS = 27, 3


def measure(goals: Goals) -> None:
    port, samples = free_port(), []
    flags = f"--rate {RATE} --duration {SECONDS} --concurrency {WORKERS} --timeout 2s --quiet"
    with scratch() as folder, ExitStack() as running:
        url = running.enter_context(site(unreliable, 0.01, port))
        command = [str(BINARY), url, *flags.split(), "--output", str(folder / "run.json")]
        with subprocess.Popen(command, env=direct_environment(), stdout=subprocess.DEVNULL) as process:
            for _ in range(SECONDS // (UP_SECONDS + DOWN_SECONDS) - 1):
                time.sleep(UP_SECONDS)
                samples.append(footprint(process.pid))
                running.close()
                time.sleep(DOWN_SECONDS)
                running.enter_context(site(unreliable, 0.01, port))
        report = json.loads((folder / "run.json").read_text())
    goals.note("memory after one minute, MB", samples[1][0])
    goals.at_most("memory at the end, MB", samples[-1][0], round(samples[1][0] + 3))
    goals.at_most("most descriptors open", max(sample[1] for sample in samples), WORKERS + 8)
    total, failed = report["total_requests"], report["failed_requests"]
    goals.note("requests", total)
    goals.note("failed", failed)
    gaps = [
        total + report["missed_requests"] - RATE * SECONDS,
        total - report["successful_requests"] - failed,
        failed - sum(error["count"] for error in report["errors"]),
        *(
            total - sum(row["requests"] for row in report[rows])
            for rows in ("routes", "url_validations", "timeline")
        ),
    ]
    goals.at_most("counts that do not add up", sum(gap != 0 for gap in gaps), 0)


def footprint(pid: int) -> tuple[float, int]:
    """Resident megabytes, and open descriptors."""
    process = Path(f"/proc/{pid}")
    resident_kb = int((process / "status").read_text().split("VmRSS:")[1].split()[0])
    return resident_kb * 1024 / 1e6, len(list((process / "fd").iterdir()))
