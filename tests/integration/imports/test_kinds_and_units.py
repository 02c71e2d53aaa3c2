"""A file is of a kind, and a column in a unit, only on clear evidence."""

from datetime import UTC, datetime

import pytest

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, Source, read_table
from gradecontrol.formats.advice import for_form, for_settings
from gradecontrol.formats.kinds import possible_kinds
from tests.support.imports import everywhere, outline, pattern, results, rows, warnings


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        ("Blast,Hole,Design X,Design Y,Actual X,Actual Y,dX,dY", "pattern"),
        ("Hole,X,Y,dX,dY", "movement pattern"),
        ("Hole,X1,Y1,X2,Y2,Subdrill", "pattern"),
        ("Hole,Pre X,Pre Y,Post X,Post Y", "movement"),
        ("BMM,Hole,X,Y,dX,dY", "movement"),
        ("Blast,X,Y,Z,Length,Bearing,Plunge", "movement"),
        ("Hole,X,Y,Z,Length,Bearing,Dip", "pattern"),
        ("ID,X,Y,Z,DX,DY,DZ,Tonnes,Cu", "blocks"),
        ("Amostra,Data,Hora,Massa (kg),Cu", "assays"),
        ("Hole,From,To,Cu,Peso", "assays"),
        ("Sample,Truck,Date,Tonnes,Cu", "cycles assays"),
        ("Date,Tonnes,Cu", "mill"),
        ("Date,Stockpile,Tonnes,Cu", "stockpiles"),
        ("Date,Stockpile,Tonnes milled,Cu", "stockpiles mill"),
        ("Date,Blast,Tonnes,Cu", "mill stockpiles"),
        ("Date,Volume,Tonnes,Cu", "mill stockpiles"),
        ("Blast,Firing time", "firings"),
        ("Blast,Date", "firings table"),
    ],
)
def test_what_the_columns_show(names, kinds):
    cells = ",".join("1" * len(names.split(",")))
    table = read_table(Source("table.csv", f"{names}\n{cells}\n".encode()))
    assert possible_kinds(table) == kinds.split()


def test_a_doubtful_table_is_asked_about_and_the_answer_is_obeyed(mine):
    text = "Blast,Hole,X,Y,dX,dY\nN1,7,310,710,2,1\n"
    with pytest.raises(InputError, match="--kind movement or --kind pattern"):
        mine.read(text)
    assert mine.read(text, kind="movement")[0].events[0].movement[0].east_shift == 2


def test_drilling_errors_fire_nothing(mine):
    mine.take(pattern())
    names = "Blast,Hole,Design X,Design Y,Actual X,Actual Y,dX,dY"
    mine.take(rows(names, lambda n, x, y: f"N1,{n},{x},{y},{x + 0.4},{y},0.4,0"))
    mine.take(outline())
    assert (mine.published(events.BlastFired), mine.design().holes[0].easting) == ([], 304.4)


def test_a_surveyors_cut_is_no_copper_but_total_copper_is(mine):
    def stakes(name, value):
        return rows(
            f"Blast,Hole,X,Y,Z,Floor,{name}", lambda n, x, y: f"N1,{n},{x},{y},60.7,60,{value}"
        )

    mine.take(stakes("Cut", 0.7))
    assert mine.grades() == {}
    mine.take(stakes("CUT", 0.5))
    assert mine.grades() == everywhere(0.5)


def test_a_certificate_with_times_and_weights_is_results(mine):
    names = "Muestra,Fecha,Hora,Peso (kg),Cu (%)"
    mine.take(pattern(), rows(names, lambda n, x, y: f"T{n},2026-05-02,09:{n:02},3.1,0.6"))
    assert (mine.grades(), mine.published(events.MillReported)) == (everywhere(0.6), [])


def test_a_stockpile_survey_is_one(mine):
    text = "Date,Stockpile,Tonnes,Cu_pct\n2026-04-30,LG pad,8500,0.35\n"
    with pytest.raises(InputError, match="--destination 'LG pad=NAME'"):
        mine.read(text)
    (survey,) = mine.take(text, destinations={"LG*": "stockpile"}).events
    assert (survey.type, survey.stockpile, survey.tonnes) == (
        "stockpile.surveyed",
        "stockpile",
        8500,
    )
    assert survey.occurred_at == datetime(2026, 4, 30, 23, 59, 59, tzinfo=UTC)


def test_a_row_for_each_element_with_its_own_unit_and_an_over_limit_method(mine):
    lines = ["Sample,Element,Result,Unit", "T1,Cu,4200,ppm", "T1,Au,12,ppb", "T2,CU,0.31,%"]
    intake = mine.take(pattern(), "\n".join([*lines, "T3,Cu,>10000,ppm", "T3,Cu,2.4,%", ""]))
    assert mine.grades() == {"1": 0.42, "2": 0.31, "3": 2.4}
    assert "no result" not in warnings(intake)


@pytest.mark.parametrize("columns", [{}, {"cu": "Cu#1"}])
def test_an_over_limit_column_stands_in_above_the_limit(mine, columns):
    text = "Sample,Cu,Cu\n,ICP,ore grade\n,ppm,%\nT1,>10000,2.75\nT2,3100,\nT3,9900,1.01\n"
    mine.take(pattern(), text, options={"columns": columns})
    assert mine.grades() == {"1": 2.75, "2": 0.31, "3": 0.99}


def test_a_row_of_methods_needs_no_label(mine):
    mine.take(pattern(), "Sample,Cu\n,AAS22\n,ppm\nT1,2500\n")
    assert mine.grades() == {"1": 0.25}


def test_a_column_of_units_counts():
    def gold(text, **options):
        table = read_table(Source("lab.csv", text.encode()), ReadOptions(**options))
        return table.grades("Au", "g/t").tolist()

    assert gold("Sample,Au,Au_Unit\nA,220,ppb\nB,1.5,ppm\n") == pytest.approx([0.22, 1.5])
    with pytest.raises(InputError, match="row 3, column Au_Unit: 'mg' is none of"):
        gold("Sample,Au,Au_Unit\nA,220,ppb\nB,1.5,mg\n")


def test_grades_that_the_deposit_has_never_seen_are_refused_or_queried(mine):
    bare = results(45).replace("Cu %", "Cu")
    with pytest.raises(InputError, match="states no unit, and cu is about 45 %"):
        mine.read(bare)
    assert mine.read(bare, options={"column_units": {"Cu": "ppm"}})[0].queries == []
    (query,) = mine.read(results(0.6).replace("%", "ppm"))[0].queries
    assert "about 6e-05 %" in query


def test_a_column_called_type_may_mark_controls(mine):
    mine.take(pattern(), "Sample,Cu,Type\nT1,0.5,routine\nQ7,0.001,blank\n")
    assert (mine.grades(), mine.preview.unmatched) == ({"1": 0.5}, 0)


def test_one_odd_row_costs_that_row_at_most(mine):
    holes = rows("Blast,Hole,X,Y,Floor,Cu", lambda n, x, y: f"Pit 2,{n},{x},{y},60,0.5")
    intake = mine.take(
        holes.replace("Pit 2,2,304,", "Pit 2,2,,").replace("Pit 2,3,", "Pit\xa02,3,")
    )
    assert set(mine.grades("Pit 2")) == set(everywhere(0.5)) - {"2"}
    assert "left out for want of a coordinate (row 3)" in warnings(intake)
    with pytest.raises(InputError, match="row 4: blast 'Pti 2' has too few holes"):
        mine.read(holes.replace("Pit 2,3,", "Pti 2,3,"))


@pytest.mark.parametrize(
    ("advice", "on_the_form", "in_the_site_file"),
    [
        (
            "use --column 'Cu=Cu#1'",
            'use the field "columns" set to Cu=Cu#1',
            'use `columns = { "Cu" = "Cu#1" }` under [x]',
        ),
        (
            "with --easting 'EAST'",
            'with the field "columns" set to easting=EAST',
            'with `columns = { "easting" = "EAST" }` under [x]',
        ),
        (
            "--missing or --day-first",
            'the field "missing" or the field "day_first" set to true',
            "`missing` under [x] or `day_first = true` under [x]",
        ),
        ("say --kind mill", 'say the field "kind" set to mill', "say the subfolder drop/mill"),
        ("row 3: '--x-' is odd", "row 3: '--x-' is odd", "row 3: '--x-' is odd"),
    ],
)
def test_advice_names_what_the_user_can_reach(advice, on_the_form, in_the_site_file):
    assert (for_form(advice), for_settings(advice, "x")) == (on_the_form, in_the_site_file)
