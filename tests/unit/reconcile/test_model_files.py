import pytest
import shapely
from pytest import approx

from gradecontrol.accounting import deplete
from gradecontrol.errors import InputError
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_reconcile import read_model
from tests.support.books import SITE


def read(folder, text, site=SITE, **source):
    if text:
        (folder / "m.csv").write_text(text)
    settings = ReconciliationSettings(models={"m": LongTermModel(**{"file": "m.csv"} | source)})
    return read_model(site.model_copy(update={"reconciliation": settings}), "m", folder)


def test_centres_along_the_axes_of_a_rotated_model(tmp_path):
    model = read(
        tmp_path, "X,Y,Z,cu\n5,10,5,1\n15,10,5,2\n5,30,5,3\n", origin=(1000, 2000, 100), azimuth=90
    )
    assert model.sizes[0] == approx((10, 20, 10))
    assert deplete(model, shapely.box(1000, 1980, 1020, 1990), 100, 10).grade("cu") == approx(2)


def test_an_indirect_partial_model(tmp_path):
    text = "X,Y,Z,GLD,LD,SG,part\n5,5,5,45,30,3,0.4\n5,5,5,5,25,2.5,0.6\n"
    model = read(
        tmp_path,
        text,
        grades={"cu": "GLD"},
        divisor="LD",
        density="SG",
        proportion="part",
        block_size=(10, 10, 10),
    )
    assert deplete(model, shapely.box(0, 0, 10, 10), 0, 10).grade("cu") == approx(
        (1200 * 1.5 + 1500 * 0.2) / 2700
    )


def test_units_are_converted_and_codes_for_no_grade_are_gaps(tmp_path):
    model = read(tmp_path, "X,Y,Z,cu (ppm)\n5,5,5,4000\n15,5,5,-99\n25,5,5,-1\n")
    cut = deplete(model, shapely.box(0, 0, 30, 10), 0, 10)
    assert (cut.tonnes.sum(), cut.grade("cu")) == approx((2500, 0.4))


@pytest.mark.parametrize(
    ("text", "source", "cause"),
    [
        ("X,Y,Z,au\n5,5,5,1\n", {}, "no column 'cu'"),
        ("X,Y,Z,cu\n5,5,5,1\n", {"density": "SG"}, "no column 'SG'"),
        ("X,Y,Z,cu\n5,5,5,1\n", {"grades": {"zn": "cu"}}, "'zn', which the site does not have"),
        ("X,Y,Z,cu\n5,5,5,1\n", {}, "set block_size"),
        ("X,Y,cu\n5,5,1\n", {}, "elevation"),
        ("X,Y,Z,cu,p\n5,5,5,1,40\n15,5,5,1,40\n", {"proportion": "p"}, "block 1 has a proportion"),
    ],
)
def test_a_faulty_model_is_refused_with_its_cause(tmp_path, text, source, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, **source)


def test_bingham_blocks_are_found_to_be_25_by_25_by_50_feet(data):
    site = SITE.model_copy(update={"length_unit": "ft"})
    model = read(data / "bingham", None, site, file="blocks.csv", grades={"cu": "cu_50"})
    assert (len(model), *model.sizes[0]) == (7826, 25, 25, 50)
