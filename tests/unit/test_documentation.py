"""The manual's links lead somewhere, and what the library exports says what it is."""

import inspect
import pkgutil
import re

from tests.compatibility.interface import ROOT, exported

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_page_and_a_heading():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_every_exported_class_and_function_has_a_docstring():
    def lacks_one(value):
        # Dataclasses and named tuples make one up from their fields.
        text = vars(value).get("__doc__") if inspect.isclass(value) else value.__doc__
        return not text or text.startswith(f"{value.__name__}(")

    values = {path: pkgutil.resolve_name(path) for path in exported()}
    named = (
        p for p, value in values.items() if inspect.isclass(value) or inspect.isfunction(value)
    )
    assert sorted(path for path in named if lacks_one(values[path])) == []
