"""The crawler beside wget, and on generated sites."""

from pathlib import Path
from statistics import median

from rig.lobster import Finished, lobster, run
from rig.nginx import PYTHON_MANUAL, nginx
from rig.processes import scratch

from .goals import Goals

ROUNDS = 15
MANUALS = [("Python", PYTHON_MANUAL, 15), ("PostgreSQL", Path("/usr/share/doc/postgresql-doc-15/html"), 7)]


def measure(goals: Goals) -> None:
    for name, root, goal in MANUALS:
        with nginx(f"root {root};", log=False) as site:
            pairs = [(wget(site.url), dry_run(site.url).seconds) for _ in range(ROUNDS)]
        goals.note(f"{name} manual: wget -r, s", median(pair[0] for pair in pairs))
        goals.note(f"{name} manual: Lobster, s", median(pair[1] for pair in pairs))
        ratio = median(slow / own for slow, own in pairs)
        goals.at_least(f"{name} manual: wget's time over Lobster's", ratio, goal)
    for pages, seconds, megabytes in [(10_000, 5, 30), (100_000, 50, 120)]:
        with scratch() as folder, nginx(f"root {generate(folder, pages)};", log=False) as site:
            finished = dry_run(site.url)
        goals.at_least(f"{pages:,} pages: found", finished.report["urls_discovered"], pages)
        goals.at_most(f"{pages:,} pages: time, s", finished.seconds, seconds)
        goals.at_most(f"{pages:,} pages: peak memory, MB", finished.peak_mb, megabytes)


def dry_run(url: str) -> Finished:
    return lobster(url, "--dry-run", "--max-depth", 99, "--max-urls", 200_000).exits(0)


def wget(url: str) -> float:
    with scratch() as folder:
        return run(["wget", "-q", "-r", "-l", "inf", "-P", folder, url]).seconds


def generate(folder: Path, pages: int) -> Path:
    """Pages of 3 KB, each with ten links to new pages and ten to pages all over the site."""
    (folder / "p").mkdir()
    for page in range(pages):
        targets = [10 * page + k for k in range(1, 11)] + [
            (page * 7919 + k * 104_729) % pages for k in range(10)
        ]
        links = "".join(f'<li><a href="/p/{to}.html">Page {to}</a>' for to in targets if 0 < to < pages)
        path = folder / (f"p/{page}.html" if page else "index.html")
        path.write_text(f"<!doctype html><title>{page}</title><ul>{links}</ul>" + "<p>Some text." * 200)
    return folder
