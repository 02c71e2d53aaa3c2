import pytest
from playwright.sync_api import expect

from tests.browser.steps import button, card, look, visit
from tests.support.gateway import ServedMine, eventually
from tests.support.imports import outline, pattern, results

pytestmark = pytest.mark.browser


def choose(page, **texts):
    files = [
        {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        for name, text in texts.items()
    ]
    page.get_by_label("Files", exact=True).set_input_files(files)


def test_an_upload_is_previewed_asked_about_and_undone(page, tmp_path, expected_errors):
    expected_errors += ["422", "ERR_CONNECTION", "ERR_INCOMPLETE_CHUNKED_ENCODING"]
    with ServedMine(tmp_path).served() as mine:
        visit(page, mine, "data")
        upload = card(page, "Upload assays")
        choose(page, holes=pattern(), edge=outline(), ore=results(0.9))
        button(page, "Preview").click()
        expect(upload).to_contain_text("Blast N1 gains assays for 20 holes")
        assert mine.get("imports")["items"] == []
        look(page, "upload-preview")
        button(page, "Upload").click()
        mine.settled("N1", holes=20)

        choose(page, waste=results(0.1).replace("Cu %", "R1") + "X9,0.2\n")
        button(page, "Upload").click()
        expect(upload).to_contain_text("the field “Columns” set to cu=NAME")
        look(page, "upload-refused")
        page.get_by_role("textbox", name="Columns").fill("cu=R1")
        button(page, "Upload").click()
        expect(page.get_by_role("dialog")).to_contain_text("assays of 20 holes overwritten")
        look(page, "upload-question")
        page.get_by_role("dialog").get_by_role("button", name="Import").click()
        expect(upload).to_contain_text("No hole matches 1 result, such as sample X9")
        eventually(lambda: "waste" in mine.settled("N1", holes=20)["limits"]["destinations"])

        card(page, "Imports").get_by_role("row").filter(has_text="waste.csv").get_by_role(
            "button"
        ).click()
        page.get_by_label("Your name").fill("Shift B")
        look(page, "upload-undo")
        button(page, "Undo it").click()
        expect(card(page, "Imports")).to_contain_text("by Shift B")
        look(page, "upload-undone")
        eventually(lambda: "crusher" in mine.settled("N1", holes=20)["limits"]["destinations"])
