import shutil
from contextlib import ExitStack
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from muster.region.demo import demo_region
from tests.console.driving import MARKUP, PATIENCE_MS, Console
from tests.serving import serving

OFF_THE_NETWORK = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]
SCREEN = {"viewport": {"width": 1440, "height": 900}, "locale": "en-US", "timezone_id": "UTC"}


# Playwright keeps an event loop running on this thread, so it must be gone before other tests start theirs.
@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    if path is None:
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFF_THE_NETWORK)


@pytest.fixture(scope="session")
def town():
    """The demo town, with markup for its name, its credit, a station and a shelter."""
    region = demo_region()
    return replace(
        region,
        name=MARKUP,
        credits=(MARKUP,),
        stations=(replace(region.stations[0], name=MARKUP), *region.stations[1:]),
        shelters=(replace(region.shelters[0], name=MARKUP), *region.shelters[1:]),
    )


@pytest.fixture
def server(town):
    """With no shelters, so that no planner runs."""
    with serving(replace(town, shelters=())) as running:
        yield running


@pytest.fixture
def open_console(browser):
    """Fails the test if a page throws, raises an alert, breaks its security policy or calls another host."""
    opened = []
    with ExitStack() as stack:

        def open_one(server, view=""):
            context = stack.enter_context(browser.new_context(**SCREEN))
            opened.append(Console(context.new_page(), server, view))
            return opened[-1]

        yield open_one
    assert [fault for console in opened for fault in console.faults] == []


@pytest.fixture
def console(server, open_console):
    return open_console(server).ready()
