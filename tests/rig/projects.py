"""Git repositories with a small app, for `versus --base`."""

import json
import subprocess
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path

from .lobster import BINARY, Finished, run
from .processes import GIT, Word, scratch

START = f"{sys.executable} app.py"
# It answers `/` with what `page()` returns, which the lines in place of LINES may define anew.
APP = """import os, sys, time
from http.server import BaseHTTPRequestHandler, HTTPServer
def page():
    return "Hello"
LINES
class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(0.004)
        try:
            status, body = (200, str(page())) if self.path == "/" else (404, "")
        except Exception as error:
            print(repr(error), file=sys.stderr, flush=True)
            status, body = 500, "Sorry"
        self.send_response(status)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(body.encode())
    def log_message(self, *_):
        pass
HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""


def app(lines: str = "") -> str:
    return APP.replace("LINES", textwrap.dedent(lines))


class Project:
    """A repository with `files` on main, and the branch `work` checked out."""

    def __init__(self, folder: Path, files: Mapping[str, str]) -> None:
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.sh("git init -qb main")
        self.commit({".gitignore": ".env\n*.sqlite3*\n__pycache__\n", "app.py": app(), **files})
        self.sh("git checkout -qb work")

    def sh(self, script: str) -> str:
        return subprocess.run(
            ["sh", "-ec", script], cwd=self.folder, check=True, capture_output=True, text=True
        ).stdout

    def write(self, files: Mapping[str, str]) -> None:
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def commit(self, files: Mapping[str, str]) -> "Project":
        self.write(files)
        self.sh(f"git add -A && {GIT} commit -qm Change --allow-empty")
        return self

    def versus(
        self, *flags: Word, start: str = START, base: str = "main", env: Mapping[str, str] | None = None
    ) -> Finished:
        """Compares with a tolerance so wide that time decides quickly."""
        with scratch() as folder:
            saved = folder / "run.json"
            words: list[Word] = ["--base", base, "--start", start, "--tolerance", 200, "--concurrency", 1]
            finished = run([BINARY, "versus", *words, *flags, "--output", saved], env, self.folder)
            if saved.exists():
                finished.report = json.loads(saved.read_text())
        return finished
