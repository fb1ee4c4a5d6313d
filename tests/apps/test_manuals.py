"""Three manuals from Debian, which quote errors of many kinds and must pass."""

from pathlib import Path

import pytest
from rig.lobster import lobster, run
from rig.nginx import PYTHON_MANUAL, nginx

MANUALS = {
    "Python": PYTHON_MANUAL,
    "PostgreSQL": Path("/usr/share/doc/postgresql-doc-15/html"),
    "SQLite": Path("/usr/share/doc/sqlite3"),
}


@pytest.mark.parametrize("name", MANUALS)
def test_a_manual_is_found_whole_and_passes(name, folder):
    with nginx(f"root {MANUALS[name]};", log=False) as site:
        run(["wget", "-q", "-r", "-l", "inf", "-nH", "-A", "html", site.url], cwd=folder)
        whole = lobster(
            site.url, "--max-depth", 50, "--rate", 300, "--requests", 3000, "--target", "error_rate=0"
        )
    pages = {f"/{page.relative_to(folder)}" for page in folder.rglob("*.html")}
    print(f"\nThe {name} manual: {len(whole.planned())} URLs; wget finds {len(pages)} pages")
    assert len(pages) > 400
    assert pages - whole.exits(0).planned() <= {"/index.html"}
