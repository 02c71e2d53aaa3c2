import pytest

from gradecontrol.formats import Source, read_table
from tests.support.gateway import ServedMine, blast_path, eventually
from tests.support.imports import outline, pattern, results


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    with ServedMine(tmp_path_factory.mktemp("site")).served() as served:
        yield served


def upload(mine, *texts, route="uploads", **fields):
    files = [("files", (f"{number}.csv", text.encode())) for number, text in enumerate(texts)]
    return mine.api.post(route, files=files, data=fields)


def test_a_preview_stores_nothing_and_an_upload_can_be_undone(mine):
    first = upload(mine, pattern(), outline(), results(0.9)).json()
    mine.settled("N1", holes=20)
    preview = upload(mine, results(0.1) + "X1,0.2\n", route="uploads/preview").json()
    assert preview["files"][0]["columns"] == {"Sample": "sample_id", "Cu %": "cu"}
    assert (len(preview["losses"]), len(preview["redrawn"]), preview["unmatched"]) == (1, 1, 1)
    assert [each["import_id"] for each in mine.get("imports")["items"]] == [first["import_id"]]
    model = mine.api.get("model/exports/parquet", params={"bench": "60"}).content
    assert read_table(Source("model", model)).numbers("tonnes").sum() == pytest.approx(1280 * 26)

    cycles = "Cycle,Truck,Loaded,Payload,X,Y\n1,H1,2026-07-01 08:00,190,310,710\n"
    loads = upload(mine, cycles).json()["import_id"]
    eventually(lambda: mine.get("loads")["items"])
    refusal = mine.api.get(f"imports/{first['import_id']}/undo")
    assert "has since given 1 load" in refusal.json()["detail"]
    assert mine.post(f"imports/{loads}/undo", author="Shift A").json()["changes"] == [
        "the books lose 1 load"
    ]
    eventually(lambda: not mine.get("loads")["items"])

    mine.post(f"imports/{first['import_id']}/undo", author="Shift A").raise_for_status()
    eventually(lambda: mine.api.get(blast_path("N1")).status_code == 404)
    assert (mine.get("blasts")["items"], mine.get("imports")["items"][0]["undone_by"]) == (
        [],
        "Shift A",
    )
    mine.get("overview")
    upload(mine, pattern(), outline(), results(0.9))
    eventually(lambda: mine.settled("N1", holes=20)["limits"]["status"] == "released")


def test_advice_names_a_field_that_mends_the_upload(mine):
    text = "Tag,R1\nT1,4000\n"
    assert 'the field "kind"' in upload(mine, text).json()["detail"]
    fields = {"columns": "sample_id=Tag; cu=R1", "column_units": "R1=ppm"}
    (file,) = upload(mine, text, route="uploads/preview", **fields).json()["files"]
    assert file["warnings"] == ["R1: converted from ppm to %"]
    assert upload(mine, text, columns="Tag").status_code == 422


def test_the_reply_counts_rows_that_will_be_refused(mine):
    reply = upload(mine, "Sample,Cu,SG\nQ1,0.5,0.2\nQ2,0.5,2.7\nQ3,0.5,2.7\n").json()
    assert reply["rejected"] == {"a density of 0.2 t/m3 is not between 0.5 and 10": 1}
    assert reply["unmatched"] == 2
