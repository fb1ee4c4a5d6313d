"""MediaWiki from Debian, on SQLite."""

import sqlite3
from contextlib import closing

import pytest
from rig.lobster import run
from rig.nginx import php_site
from rig.processes import scratch

from .survey import survey

PASSWORD = "correct-horse-7"
TITLES = [
    f"{kind} {name}"
    for kind in ("River", "Lake", "Mount")
    for name in ["Ash", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Maple", "Oak", "Pine"]
]
ARTICLES = r"/index\.php(/|\?title=)(Main_Page|(River|Lake|Mount)_\w+|Category:\w+)"
# The wiki links to pages that nobody has written, and Debian's package lacks some of its files.
# The search for duplicates warns of a missing lock file when two requests meet.
FAULTY = (
    r"/(Talk|Help):|FileDuplicateSearch|Community_portal|/\$1$|/COPYING|/rest\.php|Special:Version/Credits"
)
CONTENT = [
    "page_id, page_title, page_latest from page",
    "* from revision",
    "* from watchlist",
    "* from logging",
    "* from user_properties",
]


@pytest.fixture(scope="module")
def wiki():
    with scratch() as home:
        root = home / "site"
        run(["cp", "-rL", "/usr/share/mediawiki", root])
        (root / "LocalSettings.php").unlink(missing_ok=True)
        with php_site(root) as site:
            database = ["--dbtype", "sqlite", "--dbname", "wiki", "--dbpath", home / "data"]
            place = ["--server", site.url, "--scriptpath", "", "--confpath", root]
            install = [
                "php",
                "maintenance/install.php",
                *database,
                *place,
                "--pass",
                PASSWORD,
                "Atlas",
                "Editor",
            ]
            env = {"MW_INSTALL_PATH": str(root)}
            run(install, env, root).exits(0)
            with (root / "LocalSettings.php").open("a") as settings:
                settings.write("$wgUsePathInfo = true; $wgPingback = false;\n")
            pages = {"Main Page": " ".join(f"[[{title}]]" for title in TITLES)}
            pages |= {
                f"Project:{title}": "Text." for title in ("About", "Privacy policy", "General disclaimer")
            }
            for number, title in enumerate(TITLES):
                links = f"[[{TITLES[number - 1]}]] [[Category:{title.split()[0]}]]"
                pages[title] = f"== About ==\n{'Some text. ' * 50}{links}"
                pages[f"Category:{title.split()[0]}"] = "A category."
            for title, text in pages.items():
                (home / f"{title}.txt").write_text(text)
            texts = sorted(home.glob("*.txt"))
            run(["php", "maintenance/importTextFiles.php", "--overwrite", "--rc", *texts], env, root).exits(0)
            run(["php", "maintenance/runJobs.php"], env, root).exits(0)
            yield site.url, home / "data/wiki.sqlite"


def content(database):
    with closing(sqlite3.connect(database)) as connection:
        return [connection.execute(f"select {rows}").fetchall() for rows in CONTENT]


def test_a_visitor_loads_articles(wiki):
    planned = survey("MediaWiki", wiki[0], ARTICLES, faulty=FAULTY).planned()
    assert {f"/index.php/{title.replace(' ', '_')}" for title in TITLES} <= planned


def test_an_administrator_changes_nothing(wiki):
    url, database = wiki
    before = content(database)
    flags = ("--login-url", "/index.php?title=Special:UserLogin", "--auth-username", "Editor")
    signed_in = survey(
        "MediaWiki, signed in", url, ARTICLES, *flags, env={"LOBSTER_AUTH_PASSWORD": PASSWORD}, faulty=FAULTY
    )
    assert any("Special:Watchlist" in target for target in signed_in.planned())
    assert content(database) == before
