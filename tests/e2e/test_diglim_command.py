import numpy as np
import pytest
import shapely
from click.testing import CliRunner

from gradecontrol.formats import Feature, read_outlines, write_limits
from gradecontrol_cli.main import main

# The values of the example in Norrena, Neufeld and Deutsch (2002), as an ore limit.
PARAMETERS = r"""START OF PARAMETERS:
eprofit.out                  \data
2 1                          \profit, grade
diglim.out
                             \a comment that slipped
diglim.dbg
grid.out
40 93652.5 5.0
40 22152.5 5.0
93800 22200 40
93750 93850 22150 22250
1
382769
10.0 0.5 1000 300 100
050000 100
1.0
     5.0
1.0
0.70
"""
EAST, NORTH = np.meshgrid(93652.5 + 5 * np.arange(40), 22152.5 + 5 * np.arange(40))
PROFIT = 10 * (35 - np.hypot(EAST - 93805, NORTH - 22195))


def run(folder, *options, profit=PROFIT, changes=(), status=0):
    text = PARAMETERS
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "diglim.par").write_text(text)
    table = np.column_stack([np.full(profit.size, 0.9), profit.ravel()])
    np.savetxt(folder / "eprofit.out", table, header="Simulated\n2\ngrade\nprofit", comments="")
    result = CliRunner().invoke(main, ["diglim", str(folder / "diglim.par"), *map(str, options)])
    assert result.exit_code == status, result.output
    return result


def geoeas(path):
    return np.loadtxt(path, skiprows=2 + int(path.read_text().splitlines()[1]), ndmin=2)


def test_the_three_outputs_agree_with_each_other(tmp_path):
    result = run(tmp_path)
    polygon, trace = (
        shapely.Polygon(geoeas(tmp_path / "diglim.out")),
        geoeas(tmp_path / "diglim.dbg"),
    )
    shares = geoeas(tmp_path / "grid.out").reshape(40, 40)
    assert ((shares == -1) == ((EAST < 93750) | (NORTH > 22250))).all()
    assert shares[shares > 0].sum() * 25 == pytest.approx(polygon.area)
    assert trace[-1, 1] == pytest.approx((shares * PROFIT)[shares > 0].sum())
    assert trace[-1, 1] > 0.99 * PROFIT[PROFIT > 0].sum()
    assert trace[:, 0].tolist() == list(range(0, 50001, 100))
    assert "0.900" in result.stdout and "climbing" not in result.stderr


def test_a_short_run_warns_and_so_does_missing_profit(tmp_path):
    profit = np.where((EAST > 93845) & (NORTH < 22160), -999, PROFIT)
    result = run(tmp_path, profit=profit, changes=[("050000", "1000")])
    assert "still climbing" in result.stderr and "2 blocks in the window" in result.stderr


def test_a_waste_limit_on_oblong_blocks_from_a_drawn_seed(tmp_path):
    write_limits(tmp_path / "seed.dxf", [Feature(shapely.box(93790, 22180, 93815, 22210))])
    changes = [("\n1\n", "\n0\n"), ("40 22152.5 5.0", "20 22155 10"), ("93800 22200 40", "0 0 1")]
    profit = -(PROFIT[::2] + PROFIT[1::2])
    run(tmp_path, "--seed-polygon", tmp_path / "seed.dxf", profit=profit, changes=changes)
    shares = geoeas(tmp_path / "grid.out").reshape(20, 40)
    inside = (shares * profit)[shares > 0].sum()
    assert inside == pytest.approx(geoeas(tmp_path / "diglim.dbg")[-1, 1])
    assert inside < 0.97 * profit[profit < 0].sum()


def test_auto_finds_a_waste_pod_inside_the_ore(tmp_path):
    profit = np.where(PROFIT > 220, -300, PROFIT)
    run(tmp_path, "--auto", 15, "--polygons", tmp_path / "ore.geojson", profit=profit)
    (feature,) = read_outlines(tmp_path / "ore.geojson").features
    assert len(feature.polygon.interiors) == 1
    assert set(geoeas(tmp_path / "diglim.out")[:, 3]) == {0, 1}


def test_auto_with_no_ore_says_so(tmp_path):
    assert "no ore polygon" in run(tmp_path, "--auto", 15, profit=-abs(PROFIT) - 1).stderr
    assert geoeas(tmp_path / "grid.out").max() == 0


def test_the_template_runs_and_the_catalogue_has_six_factors(tmp_path):
    template = CliRunner().invoke(main, ["diglim", "--template"]).stdout
    changes = [(PARAMETERS, template.replace("100000", "5000"))]
    run(tmp_path, "--catalogue", tmp_path / "catalogue.svg", profit=PROFIT + 400, changes=changes)
    assert (tmp_path / "catalogue.svg").read_text().count("Digability") == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("START", "BEGIN", "no line starts with START"),
        ("\n1\n", "\n", "row 12: iorelim"),
        ("0.70\n", "", "ends before dig"),
        ("0.70", "7", "row 19: dig:"),
        ("10.0 0.5", "10.0 half", "row 14: redfac must be a number"),
        ("10.0 0.5", "10.0 1.5", "row 14: redfac:"),
        ("40 93652.5", "41 93652.5", "1,600 rows"),
        ("40 93652.5", "4000000 93652.5", "the limit is"),
        ("2 1 ", "3 1 ", "no column 3"),
        ("grid.out", "eprofit.out", "named twice"),
        ("93800 22200", "0 0", "inside the window"),
    ],
)
def test_bad_parameters_exit_2(tmp_path, old, new, message):
    assert message in run(tmp_path, changes=[(old, new)], status=2).stderr
    assert not (tmp_path / "diglim.out").exists()
