"""A real browser, for the pages that the product writes."""

import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    # The headless shell opens a page in a third of the time.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium; set CHROMIUM")
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=[*offline, "--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Opens a file. No page may log, fail, ask for anything, be hacked or scroll sideways."""
    pages, problems = [], []

    def visit(path, fragment="", width=1280, within=browser):
        """`within` is a browser context, for tabs that share their storage."""
        page = within.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        address = Path(path).resolve().as_uri()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: request.url == address or problems.append(request.url))
        page.goto(address + fragment)
        pages.append((page, width))
        return page

    yield visit
    for page, width in pages:
        state = page.evaluate("[window.hacked, document.documentElement.scrollWidth]")
        page.close()
        assert state == [None, width]
    assert problems == []
