"""One default run against a real app, with the figures that the manual quotes."""

import re

from rig.lobster import lobster

LOAD = ("--requests", 300, "--rate", 30, "--target", "error_rate=0")


def survey(name, url, main_pages, *flags, env=None, faulty="$^"):
    """Checks what must hold for any app.

    `main_pages` matches the URLs that visitors come for, and `faulty` those that really are broken.
    """
    crawl = lobster(url, "--dry-run", *flags, env=env).exits(0)
    run = lobster(url, *LOAD, *flags, env=env)
    report = run.report
    rows = report["url_validations"]
    main = sum(row["requests"] for row in rows if re.fullmatch(main_pages, row["url"].removeprefix(url)))
    print(f"\n{name}: {len(rows)} URLs in {len(report['routes'])} routes, crawled in {crawl.seconds:.1f} s")
    print(f"  {main} of {report['total_requests']} requests went to the main pages")
    blamed = [row["url"] for row in report["broken_links"] + report["errors"]]
    unexpected = [target for target in blamed if not re.search(faulty, target)]
    assert not unexpected, (unexpected, report["broken_links"][:5], report["errors"][:5])
    assert 2 * main >= report["total_requests"]
    return run
