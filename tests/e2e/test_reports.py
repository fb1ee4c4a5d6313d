"""The reports in the programs that read them."""

from junitparser import JUnitXml
from rig.lobster import BINARY, lobster, run
from rig.nginx import PYTHON_MANUAL, nginx
from rig.processes import ROOT

SAVED = ROOT / "tests/fixtures/format-1.json"


def convert(path):
    run([BINARY, "report", SAVED, "--output", path]).exits(1)
    return path


def test_the_html_report_sorts_filters_and_loads_nothing(browser, folder):
    page, problems, requests = browser.new_page(), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(convert(folder / "run.html").as_uri())
    names = page.locator("#urls td:first-child")

    def means():
        return [float(cell.get_attribute("data-v")) for cell in page.locator("#urls td:nth-child(5)").all()]

    assert page.locator("#urls tbody tr:visible").count() == 25
    page.locator("#urls .more").click()
    assert page.locator("#urls tbody tr:visible").count() == names.count() == 35
    for descending in (True, False):
        page.locator("#urls th", has_text="Mean").click()
        assert means() == sorted(means(), reverse=descending)
    page.locator("#urls .filter").fill("SEARCH")
    assert {name.split("=")[0] for name in names.all_inner_texts()} == {"/search?q"}
    page.locator("#over-time rect").first.hover()
    assert "sent: " in page.locator("#tip").inner_text()
    assert (problems, requests) == ([], [page.url])


def test_the_html_report_reads_on_a_phone_without_scripts(browser, folder):
    page = browser.new_context(java_script_enabled=False, viewport={"width": 375, "height": 700}).new_page()
    page.goto(convert(folder / "run.html").as_uri())
    assert page.locator("h1").inner_text().startswith("FAIL")
    assert page.locator("#over-time svg").first.is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_junit_parser_reads_a_case_for_each_target(folder):
    (suite,) = JUnitXml.fromfile(str(convert(folder / "run.xml")))
    results = {case.name: case.is_passed for case in suite}
    assert results == {
        "success_rate": True,
        "max_broken_links": False,
        "/search?q p95_response_time_ms": False,
    }
    assert (suite.tests, suite.failures) == (3, 2)


def test_a_har_file_that_chromium_recorded_is_replayed(browser, folder):
    with nginx(f"root {PYTHON_MANUAL};") as recorded, nginx(f"root {PYTHON_MANUAL};") as site:
        context = browser.new_context(record_har_path=folder / "visit.har")
        context.add_cookies([{"name": "sid", "value": "private", "url": recorded.url}])
        context.new_page().goto(f"{recorded.url}/library/json.html")
        context.close()
        visits = len(recorded.requests())
        flags = ("--from", folder / "visit.har", "--requests", 60, "--rate", 0, "--target", "error_rate=0")
        assert "give the URL" in lobster(*flags).exits(2).err
        planned = lobster(site.url, *flags).exits(0).planned()
        assert (len(recorded.requests()), len(site.requests())) == (visits, 60)
    assert {"/library/json.html", "/_static/pygments.css"} <= planned
