"""The sites that `versus` is measured on. In each, one route can be given more work."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from apps import installs
from rig.databases import postgres
from rig.processes import ROOT, scratch

from .library import NAMES

FOLDER = ROOT / "tests/bench/stacks"


@dataclass
class Site:
    name: str
    # It serves on $PORT, and reads the variables ROUTE, PERCENT and SHARE.
    start: str
    # The values of ROUTE that take turns, each with a pattern for the paths that it slows.
    routes: list[tuple[str, str]]
    flags: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)

    def command(self, route: str = "none", percent: float = 0, share: float = 1) -> str:
        return f"export ROUTE='{route}' PERCENT={percent} SHARE={share}; {self.start}"


def stacks() -> list[Site]:
    names = [NAMES[number * 3 % 8] for number in range(8)]
    routes = [(f"/{name}", rf"/{name}/\d+") for name in names]
    python = sys.executable
    return [
        Site("Python", f'cd {ROOT}/tests && exec {python} -m bench.library $PORT "$ROUTE" $PERCENT', routes),
        Site("Django", f"cd {FOLDER} && exec {python} -m gunicorn django_site -b 127.0.0.1:$PORT", routes),
        Site("Node", f"cd {FOLDER} && exec node node_site.js", routes),
    ]


@contextmanager
def redmine() -> Iterator[Site]:
    """Debian's Redmine on PostgreSQL, signed in."""
    with scratch() as folder, postgres() as database:
        app = installs.redmine(folder, database)
        shutil.copy(FOLDER / "extra_work.rb", folder / "config/initializers")
        patterns = [rf"/{name}/\d+" for name in ("versions", "news", "users", "issues")]
        routes = [(pattern, pattern) for pattern in patterns]
        yield Site("Redmine", f"cd {folder} && exec {app.start}", routes, app.flags, app.environment())
