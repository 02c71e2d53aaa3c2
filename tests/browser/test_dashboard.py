import json
import re
from unittest.mock import Mock
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from gradecontrol import events
from gradecontrol.simulator.rough_demo import Demo
from gradecontrol.site.digging import DiggingSettings
from tests.browser.steps import button, card, look, visit
from tests.support.gateway import ServedMine, as_json, eventually, tokens_for_every_role
from tests.support.mine import small_site

pytestmark = pytest.mark.browser

MARKUP = '<img src=x onerror="document.title=1"><b>1240/07</b>'
CRUSHER, WASTE = (213, 94, 0), (200, 200, 200)
COUNT_PIXELS = """([wanted, least]) => {
  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let found = 0;
  for (let at = 0; at < data.length; at += 4) {
    found += wanted.every((channel, index) => Math.abs(data[at + index] - channel) < 32);
  }
  return found >= least * (data.length / 4) && 1 + found;
}"""


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    site = small_site(
        simulated=True, digging=DiggingSettings(release="on_approval", settle_seconds=0)
    )
    with ServedMine(tmp_path_factory.mktemp("site"), site).served() as served:
        yield served


def pixels(page, colour, *, at_least=0.0):
    """How many of the map's pixels have a colour, once they are this share of it."""
    expect(page.locator("canvas")).to_be_visible()
    return (
        page.wait_for_function(COUNT_PIXELS, arg=[colour, at_least], polling=200).json_value() - 1
    )


def hover_middle(page):
    box = page.locator("canvas").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2 + 20, box["y"] + box["height"] / 2)


def confirm(page, action):
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Your name").fill("the geologist")
    button(dialog, action).click()
    expect(dialog).to_have_count(0)


def test_posted_assays_change_the_map_without_a_reload(page, mine):
    design = mine.drill("live", grade=lambda *_: 0.1, floor=500)
    mine.settled("live")
    visit(page, mine, "map", blast="live")
    page.evaluate("window.sameDocument = true")
    pixels(page, WASTE, at_least=0.2)
    assert pixels(page, CRUSHER) == 0

    richer = mine.assays(design, lambda easting, _: 0.9 if easting > 20 else 0.1, revision=1)
    mine.api.post("events", json=as_json(*richer)).raise_for_status()
    pixels(page, CRUSHER, at_least=0.1)
    hover_middle(page)
    expect(page.get_by_role("tooltip")).to_contain_text(
        re.compile(r"Goes to\s*crusher.*Block cu0\.\d+\s%")
    )
    assert page.evaluate("window.sameDocument")

    for theme, legend in [
        ("Grade", "cu (%)"),
        ("Uncertainty", "P90"),
        ("Expected profit", "Profit"),
    ]:
        button(page, theme).click()
        expect(page.get_by_label("Legend")).to_contain_text(legend)
    position = page.get_by_label("Position")
    hover_middle(page)
    before = position.inner_text()
    page.locator("canvas").press("ArrowLeft")
    hover_middle(page)
    expect(position).not_to_have_text(before)


def test_approval_override_and_export(page, mine):
    mine.drill("orders", floor=400)
    mine.settled("orders")
    visit(page, mine, "map", blast="orders")
    limits = card(page, "Dig limits")
    expect(limits).to_contain_text("Loads are held until limits are approved")
    button(page, "Approve").click()
    confirm(page, "Approve")
    expect(limits).to_contain_text("released")
    load = {"blast_id": "orders", "tonnes": 200, "easting": 57}
    decision = mine.post("loads", load_id="a", northing=3, **load).json()
    assert decision["destination"] == "crusher", decision["explanation"]

    limits.get_by_role("row").filter(has_text="crusher").get_by_text("Change").click()
    page.get_by_label("New destination").select_option("waste")
    cost = page.get_by_label("Cost")
    expect(cost).to_contain_text("Costs")
    shown = float(re.search(r"Costs ([\d,.]+)", cost.inner_text()).group(1).replace(",", ""))
    page.get_by_label("Reason").fill("wet clay")
    confirm(page, "Change destination")
    expect(card(page, "History")).to_contain_text("the geologist: wet clay")
    copper = mine.get("blasts/orders")["limits"]["edit_cost"] / 100
    assert copper == pytest.approx(shown, abs=0.05)
    assert mine.post("loads", load_id="b", northing=57, **load).json()["destination"] == "waste"

    button(page, "Export").click()
    page.get_by_label("Format").select_option("geojson")
    with page.expect_download() as download:
        button(page, "Download").click()
    features = json.loads(download.value.path().read_text())["features"]
    assert {feature["properties"]["status"] for feature in features} == {"edited"}


def test_an_alert_appears_and_is_acknowledged(page, mine):
    visit(page, mine, "alerts")
    expect(page.get_by_text("● Live")).to_be_visible()
    mine.raise_alert("drift")
    alert = page.get_by_role("listitem").filter(has_text="F1 is drifting low")
    button(alert, "Acknowledge").click()
    confirm(page, "Acknowledge")
    expect(alert).to_contain_text("Acknowledged by the geologist")
    assert [event.alert_id for event in mine.published(events.AlertAcknowledged)] == ["drift"]


def test_a_blast_named_with_html_stays_text_from_month_down_to_load(page, mine):
    def expect_text():
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("main :is(img, b)").count() == 0

    mine.drill(MARKUP, floor=300)
    mine.settled(MARKUP)
    mine.load(f"{MARKUP} 1", 55, 30, blast_id=MARKUP, truck_id=MARKUP)
    mine.raise_alert(MARKUP, MARKUP)
    for name in ("", "alerts", "loads"):
        visit(page, mine, name)
        expect(page.locator("nav [aria-current]")).to_contain_text((name or "overview").title())
        expect_text()
    visit(page, mine, "map", blast=MARKUP)
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    hover_middle(page)
    expect(page.get_by_role("tooltip")).to_contain_text(MARKUP)
    expect_text()

    visit(page, mine, "reconciliation")
    page.get_by_role("link", name="March 2026").click()
    card(page, "Blasts").get_by_role("link", name=MARKUP).click()
    card(page, "Loads").get_by_role("link", name=f"{MARKUP} 1").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Why did {MARKUP} go to hold?")
    expect(card(page, "Nearest assays")).to_contain_text("0.65")
    expect_text()
    expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page).to_have_title("test · gradecontrol")


def test_an_upload_is_reported(page, mine):
    mine.send(mine.designed("lab", floor=200))
    visit(page, mine, "data")
    certificate = {"name": "lab.csv", "mimeType": "text/csv", "buffer": b"hole,cu\nlab-0-0,0.5\n"}
    page.get_by_label("Files", exact=True).set_input_files(certificate)
    button(page, "Upload").click()
    expect(card(page, "Upload assays")).to_contain_text("lab.csv: 1 row of assays")


def test_each_flitch_has_its_own_map_and_the_section_shows_them_all(page, mine):
    design = mine.designed("sliced", floor=600, flitches=2)
    intervals = [({"from_depth": 0, "to_depth": 5}, 0.9), ({"from_depth": 5, "to_depth": 10}, 0.1)]
    assays = [
        a for depths, g in intervals for a in mine.assays(design, lambda *_, g=g: g, **depths)
    ]
    mine.send(design, *assays)
    mine.settled("sliced")
    visit(page, mine, "map", blast="sliced")
    pixels(page, CRUSHER, at_least=0.15)
    section = page.get_by_role("group", name="Section", exact=True)
    top, bottom = (
        section.locator("rect.outline").filter(has_text=to) for to in ("crusher", "waste")
    )
    expect(bottom.first).to_be_visible()
    assert top.first.bounding_box()["y"] < bottom.first.bounding_box()["y"]
    look(page, "flitches")
    bottom.first.click(position={"x": 3, "y": 3})
    expect(page.get_by_label("Flitch", exact=True)).to_have_value("2")
    pixels(page, WASTE, at_least=0.15)
    assert pixels(page, CRUSHER) == 0
    expect(card(page, "Dig limits")).not_to_contain_text("crusher")


def test_the_demo_opens_on_its_blast_and_is_paused_and_stepped(page, tmp_path):
    status = Demo(blasts=1).status().model_copy(update={"blast_to_approve": "A"})
    earnings = {"gradecontrol": 9500, "usual_practice": 9000, "perfect_knowledge": 10_000}
    status = status.model_copy(update={"earnings": status.earnings.model_copy(update=earnings)})
    demo = Mock(spec=Demo)
    demo.status = lambda: status.model_copy(update={"paused": demo.pause.called})
    mine = ServedMine(
        tmp_path, small_site(digging=DiggingSettings(release="on_approval", settle_seconds=0))
    )
    mine.drill()
    with mine.served(demo=demo):
        page.goto(mine.url)
        expect(button(card(page, "Blast"), "Approve")).to_be_visible()
        expect(page.get_by_label("Earnings")).to_contain_text(re.compile(r"500\sUSD more"))
        expect(page.get_by_label("What to try")).to_contain_text("Approve A")
        button(page, "Pause").click()
        expect(button(page, "Resume")).to_be_visible()
        button(page, "Step 20 min").click()
        eventually(lambda: demo.step.called)
        page.goto("about:blank")


def test_sign_in_and_the_empty_stale_and_disconnected_states(page, tmp_path, expected_errors):
    expected_errors += ["401", "ERR_CONNECTION", "ERR_INCOMPLETE_CHUNKED_ENCODING", "ERR_EMPTY"]
    tokens, secrets = tokens_for_every_role()
    mine = ServedMine(tmp_path, services=["ingest", "gateway"])
    with mine.serving(tokens=tokens):
        visit(page, mine)
        for secret, refusal in [("gc_wrong", "not known here"), (secrets["viewer"], None)]:
            page.get_by_label("Token").fill(secret)
            button(page, "Sign in").click()
            if refusal:
                expect(page.get_by_role("alert")).to_contain_text(refusal)
        expect(page.get_by_text("No blast has been designed yet.")).to_be_visible()
        expect(page.get_by_text("No truck has been loaded yet.")).to_be_visible()
        mine.do(events.TruckDumped, load_id="long ago", destination="waste")
        expect(page.get_by_text("Stale data: dumps")).to_be_visible()

    expect(page.get_by_text("Disconnected from the gateway")).to_be_visible()
    mine.raise_alert("meanwhile")
    with mine.served(tokens=tokens, port=urlsplit(mine.url).port):
        expect(page.get_by_text("● Live")).to_be_visible()
        expect(card(page, "Needs someone now")).to_contain_text("F1 is drifting low")
        expect(button(page, "Acknowledge")).to_have_count(0)
        page.goto("about:blank")
