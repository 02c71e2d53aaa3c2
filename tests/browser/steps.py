"""Finding things on the page, and filling in its forms by keyboard."""

import os
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect

_SIDEWAYS_SCROLLERS = """() => [...document.querySelectorAll("html, main, .scroll, .card, nav")]
  .filter((element) => element.scrollWidth > element.clientWidth + 1)
  .map((element) => element.closest("[aria-label]")?.ariaLabel ?? element.tagName)"""


def visit(page, mine, name="", **parameters):
    page.goto(f"{mine.url}/#/{name}?{urlencode(parameters)}")


def tab(page, name):
    page.locator("#top nav").get_by_role("link", name=name).click()


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def card(page, name):
    return page.get_by_role("region", name=name, exact=True)


def fill_in(page, confirm, **fields):
    """Tab to each field of the open dialog in turn, type its text, and press Enter on `confirm`."""
    dialog = page.get_by_role("dialog")
    expect(button(dialog, confirm)).to_be_enabled()
    for label, text in fields.items():
        _tab_to(page, dialog.get_by_label(label.replace("_", " ")))
        page.keyboard.press("Control+A")
        page.keyboard.type(text)
    _tab_to(page, button(dialog, confirm))
    page.keyboard.press("Enter")
    expect(dialog).to_have_count(0)


def look(page, name):
    """Nothing may be cut off at the side. GRADECONTROL_SCREENSHOTS names a folder for pictures."""
    if folder := os.environ.get("GRADECONTROL_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{page.viewport_size['width']}-{name}.png")
    assert page.evaluate(_SIDEWAYS_SCROLLERS) == []


def _tab_to(page, control):
    for _ in range(30):
        if control.evaluate("(element) => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard does not reach {control}")
