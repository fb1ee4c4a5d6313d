import shutil

import pytest
from playwright.sync_api import sync_playwright
from rig.processes import direct_environment, scratch


@pytest.fixture
def folder():
    with scratch() as path:
        yield path


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        # No name resolves, so the browser's own services cannot leave loopback.
        arguments = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=arguments, env=direct_environment()
        )
        yield chromium
        chromium.close()
