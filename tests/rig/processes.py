"""Starting servers, and stopping exactly those that were started."""

import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
Word = str | int | float | Path
GIT = "git -c user.name=Test -c user.email=test@example.test -c commit.gpgsign=false"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def direct_environment() -> dict[str, str]:
    """Without proxy variables, so that no traffic can leave loopback."""
    return {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder that a server can read after it drops root."""
    with tempfile.TemporaryDirectory(prefix="lobster-") as name:
        os.chmod(name, 0o755)
        yield Path(name)


@contextmanager
def server(command: Sequence[Word], port: int, cwd: Path | None = None) -> Iterator[None]:
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            [str(word) for word in command],
            cwd=cwd,
            env=direct_environment(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            if not _listens(process, port):
                log.seek(0)
                raise RuntimeError(f"{command[0]} did not start: {log.read()}")
            yield
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            process.wait(timeout=60)


def _listens(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return True
        time.sleep(0.05)
    return False
