"""One default run against a real app, with the figures that the manual quotes."""

import re

from rig.lobster import lobster

LOAD = ("--requests", 200, "--rate", 20, "--target", "error_rate=0")


def survey(name, url, main_pages, *flags, env=None):
    """Checks what must hold for any app. `main_pages` matches the URLs that visitors come for."""
    crawl = lobster(url, "--dry-run", *flags, env=env).exits(0)
    run = lobster(url, *LOAD, *flags, env=env)
    report = run.report
    rows = report.get("url_validations", [])
    main = sum(row["requests"] for row in rows if re.fullmatch(main_pages, row["url"].removeprefix(url)))
    print(f"\n{name}: {len(rows)} URLs in {len(report['routes'])} routes, crawled in {crawl.seconds:.1f} s")
    print(f"  {main} of {report['total_requests']} requests went to the main pages")
    print("  " + " ".join(row["route"] for row in report["routes"]))
    run.exits(0)
    assert report["broken_links"] == []
    assert crawl.seconds <= 30
    assert 2 * main >= report["total_requests"]
    return run
