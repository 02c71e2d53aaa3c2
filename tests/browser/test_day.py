"""A geologist's day, from a pattern to the month's report. Only the trucks use the API."""

import re
from contextlib import contextmanager

import openpyxl
import pytest
import shapely
from playwright.sync_api import expect

from gradecontrol import events
from gradecontrol.economics import Economics
from gradecontrol.site.digging import DiggingSettings
from gradecontrol.site.quality import Certified, QualitySettings
from tests.browser.steps import button, card, fill_in, look, tab, visit
from tests.support.gateway import ServedMine, bearer, eventually, tokens_for_every_role
from tests.support.mine import small_site

pytestmark = pytest.mark.browser

SCREENS = {
    "desktop": {"viewport": {"width": 1440, "height": 900}},
    "tablet": {"viewport": {"width": 820, "height": 1180}, "has_touch": True},
}
PLACES = [(5 + 10 * i, 5 + 10 * j) for j in range(6) for i in range(8)]
OUTLIER, MISTYPED, LOST = 10, 30, 47


@pytest.fixture(params=SCREENS)
def screen(request):
    return SCREENS[request.param]


def grade(number):
    """Waste west of 40 m and ore east of it."""
    easting, northing = PLACES[number]
    return round((0.1 if easting < 40 else 0.9) + northing / 1000 + number % 3 / 100, 3)


def pattern():
    rows = [f"B7,{n + 1},{x},{y},105,S{n + 101}" for n, (x, y) in enumerate(PLACES)]
    return ["Blast,Hole,X,Y,Z,Sample", *rows]


def certificate():
    rows = {n: f"S{n + 101},{grade(n)},routine,,L{1 + n // 40}" for n in range(len(PLACES))}
    rows[OUTLIER] = rows[OUTLIER].replace(f"{grade(OUTLIER)}", f"{10 * grade(OUTLIER):.2f}")
    rows[MISTYPED] = rows[MISTYPED].replace("S131", "S13l")
    rows[LOST] = "S999,0.2,routine,,L2"
    standards = [0.5, 0.49, 0.512, 0.505, 0.488]
    controls = [f"Q{n},{value},standard,STD-1,L1" for n, value in enumerate(standards)]
    controls += ["Q7,0.56,standard,STD-1,L2", "Q8,0.003,blank,,L1", "Q9,0.005,blank,,L2"]
    controls += [f"S{n + 101},{grade(n) * 1.06:.3f},duplicate,,L1" for n in (1, 6, 14)]
    return ["Sample,cu,Sample Type,Standard,Batch", *rows.values(), *controls]


class Day:
    def __init__(self, page, mine, secrets):
        self.page, self.mine, self.secrets = page, mine, secrets
        self._loads = 0

    def truck(self, easting, northing):
        self._loads += 1
        load = {"load_id": f"L{self._loads}", "truck_id": f"T{self._loads % 2}", "tonnes": 200}
        reply = self.mine.api.post(
            "loads?wait=30",
            json=load | {"easting": easting, "northing": northing},
            headers=bearer(self.secrets["feed"]),
        )
        return reply.raise_for_status().json()["destination"]

    def upload(self, name, rows, asks=False):
        tab(self.page, "Data")
        content = {"name": name, "mimeType": "text/csv", "buffer": "\n".join(rows).encode()}
        self.page.get_by_label("Files", exact=True).set_input_files(content)
        button(self.page, "Upload").press("Enter")
        if asks:
            expect(self.page.get_by_role("dialog")).to_be_visible()
            look(self.page, "07-import-asks")
            fill_in(self.page, "Import")
        outcome = card(self.page, "Upload assays")
        expect(outcome).to_contain_text(re.compile(rf"Stored.*{name}:"))

    def open_blast(self):
        tab(self.page, "Map")
        card(self.page, "Blasts on this bench").get_by_role("link", name="B7").click()
        expect(card(self.page, "Blast")).to_be_visible()

    def task(self, text):
        return card(self.page, "Needs someone now").get_by_role("listitem").filter(has_text=text)

    def pixel(self, easting, northing):
        """Where the ground is on the screen, found as a user would: from the pointer's read-out."""
        (x1, y1, east1, north1), (x2, _, east2, _) = self._marks
        scale = (x2 - x1) / (east2 - east1)
        return x1 + (easting - east1) * scale, y1 - (northing - north1) * scale

    def read_map(self):
        self._marks = []
        box = self.page.locator("canvas").bounding_box()
        for across in (0.4, 0.6):
            x, y = box["x"] + across * box["width"], box["y"] + 0.45 * box["height"]
            self.page.mouse.move(x, y)
            position = self.page.get_by_label("Position")
            expect(position).to_contain_text(" E")
            numbers = re.findall(r"[\d.]+", position.inner_text())
            self._marks.append((x, y, *map(float, numbers)))

    def tap(self, *places):
        touch = self.page.evaluate("navigator.maxTouchPoints")
        for place in places:
            (self.page.touchscreen.tap if touch else self.page.mouse.click)(*self.pixel(*place))

    def ore(self):
        version = self.mine.get("blasts/B7")["limits_in_force"]["version"]
        limits = events.LimitsPublished(**self.mine.get(f"blasts/B7/limits/{version}"))
        return shapely.union_all(
            [b.polygon for b in limits.dig_blocks if b.destination == "crusher"]
        )


@contextmanager
def served(folder):
    site = small_site(
        simulated=True,
        economics=Economics.from_cutoffs("cu", [0.3, 0.45]),
        digging=DiggingSettings(release="on_approval", settle_seconds=0),
        quality=QualitySettings(
            standards={"STD-1": {"cu": Certified(mean=0.5, deviation=0.01)}}, waiting_minutes=0.02
        ),
    )
    tokens, secrets = tokens_for_every_role()
    with ServedMine(folder, site).served(tokens=tokens) as mine:
        mine.api.headers.update(bearer(secrets["viewer"]))
        yield mine, secrets


def test_a_whole_day(page, tmp_path, expected_errors):
    expected_errors.append("401")
    with served(tmp_path) as (mine, secrets):
        visit(page, mine)
        fill_in(page, "Sign in", Token=secrets["geologist"])
        day = Day(page, mine, secrets)
        for part in (take_assays, settle_doubts, approve, edit_lines, dig, end_the_month):
            part(day, page)
        page.goto("about:blank")


def take_assays(day, page):
    day.upload("pattern.csv", pattern())
    eventually(lambda: day.mine.get("blasts")["items"])
    day.upload("lab.csv", certificate())
    look(page, "01-upload")
    day.mine.settled("B7", holes=len(PLACES) - 2)
    tab(page, "Alerts")
    for text in ("Assay outlier", "Assays waiting", "Limits to approve"):
        expect(day.task(text)).to_be_visible()
    expect(day.task("").first).to_contain_text("Batch failed QA/QC")
    look(page, "02-todo")


def settle_doubts(day, page):
    button(day.task("Assay outlier"), "Withdraw").press("Enter")
    fill_in(page, "Withdraw", Reason="slipped decimal point")
    expect(day.task("Assay outlier")).to_have_count(0)

    day.task("Assays waiting").get_by_role("link").click()
    expect(card(page, "Waiting assays")).to_contain_text("sample S13l")
    look(page, "03-waiting")
    button(page, "Assign sample S13l").press("Enter")
    fill_in(page, "Assign", Blast="B7", Hole=str(MISTYPED + 1))
    button(page, "Discard sample S999").press("Enter")
    fill_in(page, "Discard", Reason="not ours")
    expect(card(page, "Waiting assays")).to_contain_text("Nothing waits")

    button(page, "QA/QC").click()
    expect(card(page, "Standard STD-1: cu")).to_contain_text("1 of 6 failed")
    expect(card(page, "Batches")).to_contain_text("Standard Q7 gave 0.56")
    look(page, "04-quality")
    button(page, "Holes").click()
    expect(button(page, "Failed batch (7)")).to_be_visible()
    expect(button(page, "No assay (2)")).to_be_visible()
    look(page, "05-holes")
    tab(page, "Alerts")
    expect(day.task("Assays waiting")).to_have_count(0)
    button(day.task("Batch failed"), "Acknowledge").press("Enter")
    fill_in(page, "Acknowledge", Note="rerun ordered")
    expect(card(page, "Acknowledged")).to_contain_text("the geologist")


def approve(day, page):
    day.mine.settled("B7", holes=len(PLACES) - 2)
    day.open_blast()
    expect(button(page, "Approve")).to_be_in_viewport(ratio=1)
    expect(page.get_by_label("Legend")).to_contain_text("0.45")
    look(page, "06-draft")
    button(page, "Approve").press("Enter")
    doubts = card(page.get_by_role("dialog"), "Still doubtful")
    expect(doubts).to_contain_text("Batch L2 failed QA/QC: 7 holes")
    expect(doubts).to_contain_text(f"No assay: holes {OUTLIER + 1}, {LOST + 1}")
    fill_in(page, "Approve")
    expect(card(page, "History")).to_contain_text("trucks follow this")

    richer = [f"S{n + 101},0.95" for n, (x, y) in enumerate(PLACES) if 10 < x < 40 and y > 30]
    day.upload("rerun.csv", ["Sample,cu", *richer], asks=True)
    tab(page, "Alerts")
    eventually(lambda: day.mine.settled("B7", len(PLACES) - 2)["limits"]["status"] == "draft")
    expect(day.task(f"Draft v{day.mine.get('blasts/B7')['limits']['version']} ")).to_be_visible()
    button(day.task("Limits to approve"), "Review").press("Enter")
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(f"{len(richer)} revised")
    expect(dialog).to_contain_text(re.compile(r"t\s*from\s*waste\s*to\s*crusher"))
    look(page, "07-approval")
    fill_in(page, "Approve", Note="rerun checked")


def edit_lines(day, page):
    before = day.ore()
    button(page, "Edit lines").click()
    cost = page.get_by_label("Cost so far")
    expect(cost).to_be_visible()
    day.read_map()
    contact = before.boundary.intersection(shapely.LineString([(10, 12), (70, 12)])).centroid
    page.mouse.move(*day.pixel(contact.x, contact.y))
    page.mouse.down()
    page.mouse.move(*day.pixel(contact.x + 8, contact.y), steps=4)
    expect(cost).to_contain_text("Costs")
    look(page, "08-dragging")
    page.mouse.up()
    expect(button(page, "Save")).to_be_enabled()
    dragged = cost.inner_text()

    button(page, "Draw").click()
    button(card(page, "Edit lines"), "waste").click()
    day.tap((60, 20), (66, 20), (66, 40), (60, 40), (60, 20))
    expect(cost.locator("p.warning")).to_contain_text("mining width")
    look(page, "09-too-narrow")
    expect(button(page, "Save")).to_be_enabled()
    page.keyboard.press("Control+z")
    expect(cost).to_have_text(dragged, use_inner_text=True)

    button(page, "Split").click()
    button(card(page, "Edit lines"), "stockpile").click()
    day.tap((62, 15), (62, 45), (72, 25))
    expect(cost).not_to_have_text(dragged, use_inner_text=True)
    button(page, "Save").press("Enter")
    fill_in(page, "Release", Reason="clay seam")
    expect(card(page, "History")).to_contain_text("the geologist: clay seam")
    after = day.ore()
    assert before.contains(shapely.Point(contact.x + 4, 12))
    assert not after.intersects(shapely.MultiPoint([(contact.x + 4, 12), (72, 25)]))


def dig(day, page):
    button(page, "Mark as staked").press("Enter")
    fill_in(page, "Mark as staked")
    expect(card(page, "Dig limits")).to_contain_text("staked")
    button(page, "Fire").press("Enter")
    fill_in(page, "Record the firing")
    expect(card(page, "Blast")).to_contain_text("without monitors")
    assert [day.truck(x, 25) for x in (5, 57, 72)] == ["waste", "crusher", "stockpile"]
    button(page, "Grade").click()
    page.get_by_label("Section", exact=True).check()
    expect(card(page, "Blast")).to_contain_text("3 loads")
    look(page, "10-grade")

    tab(page, "Destinations")
    expect(card(page, "Prices and cutoffs in force")).to_contain_text("0.45")
    button(page, "Close crusher").press("Enter")
    fill_in(page, "Close crusher", Reason="liner change")
    assert day.truck(57, 35) == "stockpile"
    expect(page.get_by_text("Crusher is closed, and its loads")).to_be_visible()
    look(page, "11-destinations")
    tab(page, "Overview")
    expect(day.task("liner change")).to_be_visible()
    look(page, "12-overview")
    button(day.task("liner change"), "Open crusher").press("Enter")
    fill_in(page, "Open crusher")
    assert day.truck(57, 45) == "crusher"

    tab(page, "Loads")
    button(page, "Find a truck").press("Enter")
    fill_in(page, "Find", Truck="T0")
    loads = card(page, "Loads of truck T0")
    expect(loads.locator("tbody tr")).to_have_count(2)
    look(page, "13-truck")
    loads.get_by_role("link", name="L4").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Why did T0 go to stockpile?")
    look(page, "14-why")

    day.open_blast()
    button(page, "Close").press("Enter")
    fill_in(page, "Close the blast")
    assert day.truck(57, 55) == "hold"
    button(page, "Reopen").press("Enter")
    fill_in(page, "Reopen the blast", Reason="a toe was left")
    expect(card(page, "History")).to_contain_text("reopened: a toe was left")
    assert day.truck(57, 55) == "crusher"
    button(page, "Close").press("Enter")
    fill_in(page, "Close the blast")


def end_the_month(day, page):
    tab(page, "Destinations")
    button(page, "Enter a survey of stockpile").press("Enter")
    fill_in(page, "Enter the survey", Tonnes="380", cu="0.8")
    expect(card(page, "Destinations")).to_contain_text(re.compile(r"380\st at 0\.80"))
    tab(page, "Reconciliation")
    button(page, "Monthly report").press("Enter")
    with page.expect_download() as download:
        fill_in(page, "Download", Format="Work")
    with download.value.path().open("rb") as file:
        cells = [
            cell for sheet in openpyxl.load_workbook(file) for row in sheet.values for cell in row
        ]
    assert "B7" in cells
    look(page, "15-month")
