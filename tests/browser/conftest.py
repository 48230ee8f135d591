import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.harness import CHROMIUM_FLAGS, Visit, find_chromium, panel_serve


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Those that share a server run in one process, and those that start their own in another."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(
                pytest.mark.xdist_group("shared" if "server" in item.fixturenames else "own")
            )


@pytest.fixture(scope="module")
def browser():
    if not (path := find_chromium()):
        reason = "no Chromium found: install it, or name one in CCVIZ_CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="session")
def server():
    with panel_serve() as started:
        yield started


@pytest.fixture
def visit(browser, server):
    """Opens the app at a link. Afterwards no tab, and not the server, may have had any trouble."""
    visits, earlier = [], len(server.output)

    def open_link(query="page=region", settle=True, **size):
        visits.append(Visit(browser, f"{server.url}?{query}", **size))
        return visits[-1].settle() if settle else visits[-1]

    yield open_link
    for each in visits:
        each.page.close()
    assert [each.trouble for each in visits] == [[]] * len(visits)
    assert server.exceptions(earlier) == [], server.output[earlier:]
