import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 240_000
"""The first limits with a contact in them compile their kernels while the page waits."""


@pytest.fixture(scope="session")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "these tests need Chromium on the PATH"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def expected_errors():
    """A test adds parts of the console errors that it brings about on purpose."""
    return []


@pytest.fixture
def screen():
    return {"viewport": {"width": 1440, "height": 900}}


@pytest.fixture
def page(browser, screen, expected_errors):
    """Any other console error, or a request that leaves this machine, fails the test."""
    errors = []
    with browser.new_context(**screen) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda sent: "//127.0.0.1:" in sent.url or errors.append(sent.url))
        yield page
    assert [error for error in errors if not any(part in error for part in expected_errors)] == []
