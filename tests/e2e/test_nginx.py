"""The Python manual and PHP behind nginx."""

import gzip
import os
import shutil
from collections import Counter

from rig.lobster import BINARY, lobster, run
from rig.nginx import PYTHON_MANUAL, nginx, php_site

MANUAL = f"root {PYTHON_MANUAL};"
ANY_SPEED = ("--rate", 0, "--target", "error_rate=0")


def test_the_plan_has_every_page_that_wget_reaches_and_no_invented_link(folder):
    with nginx(MANUAL + "gzip on;") as site:
        run(["wget", "-q", "-r", "-l", "inf", "-nH", "-P", folder, site.url])
        found = lobster(site.url, "--dry-run", "--max-depth", 99).exits(0)
    pages = {f"/{path.relative_to(folder)}" for path in folder.rglob("*.html")}
    assert len(pages) >= 526
    assert pages <= found.planned()
    assert found.report["broken_links"]
    for link in found.report["broken_links"]:
        page = link["found_on"].removeprefix(site.url + "/") or "index.html"
        assert link["url"].rsplit("/", 1)[1] in (PYTHON_MANUAL / page).read_text()


def test_the_counts_equal_the_access_log():
    with nginx(MANUAL) as site:
        lobster(site.url, "--dry-run").exits(0)
        crawl = len(site.requests())
        report = lobster(site.url, "--duration", "2s", "--concurrency", 16, *ANY_SPEED).exits(0).report
        assert len(site.requests()) - 2 * crawl == report["total_requests"] > 526


def test_a_log_that_nginx_wrote_is_replayed_in_proportion(folder):
    (folder / "list").write_text("/index.html\n" * 6 + "/faq/?q=a%20é\n" * 2 + "/gone\nPOST /index.html\n")
    with nginx(MANUAL) as site:
        lobster(site.url, "--from", folder / "list", "--requests", 100, *ANY_SPEED).exits(1)
        (folder / "access.log.gz").write_bytes(gzip.compress(site.access_log.read_bytes()))
        lobster(site.url, "--from", folder / "access.log.gz", "--requests", 400, *ANY_SPEED).exits(0)
        replayed = Counter(line.split()[6] for line in site.requests()[100:])
    assert replayed == {"/index.html": 300, "/faq/?q=a%20%C3%A9": 100}


def test_the_static_binary_is_small_and_needs_nothing_but_etc_hosts(folder):
    assert BINARY.stat().st_size <= 10_000_000
    # Type 3 in the ELF header is a position-independent program.
    assert BINARY.read_bytes()[16] == 3
    shutil.copy(BINARY, folder / "lobster")
    (folder / "etc").mkdir()
    (folder / "etc/hosts").write_text("127.0.0.1 manual.test\n")
    chroot = ["chroot", folder] if os.geteuid() == 0 else ["unshare", "--map-root-user", f"--root={folder}"]
    with nginx(MANUAL) as site:
        command = ["/lobster", f"manual.test:{site.port}", "--max-depth", 1, "--requests", 50, *ANY_SPEED]
        run([*chroot, *command, "--output", "/run.json"]).exits(0)
    assert "<svg" in (folder / "run.html").read_text()


def test_php_that_fails_under_load_with_status_200_does_not_pass(folder):
    (folder / "visits").touch()
    (folder / "visits").chmod(0o666)
    (folder / "index.php").write_text(
        "<h1>Shop</h1><?php file_put_contents('visits', '.', FILE_APPEND);"
        "if (filesize('visits') > 10) throw new RuntimeException('too many connections');"
    )
    with php_site(folder) as site:
        report = lobster(site.url, "--requests", 40, *ANY_SPEED).exits(1).report
    assert report["status_codes"] == {"200": 40}
    assert {error["kind"] for error in report["errors"]} == {"content"}
    assert "too many connections" in report["errors"][0]["error"]


def test_a_manual_that_quotes_tracebacks_passes_the_content_checks():
    with nginx(MANUAL + "gzip on;") as site:
        report = lobster(site.url, "--max-depth", 99, "--requests", 600, *ANY_SPEED).exits(0).report
    assert not any(row.get("crawl_error") for row in report["url_validations"])
    assert report["content_checks"]["bodies_read"] > 0
