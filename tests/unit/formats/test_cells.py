from datetime import UTC, datetime
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, Source, read_drillholes, read_table
from gradecontrol.formats.drillholes import surveys_in
from gradecontrol.formats.laboratory import results_in


def column(*cells, **options):
    text = "".join(f"{number}\t{cell}\n" for number, cell in enumerate(cells))
    return read_table(Source("lab.txt", f"sample\tv\n{text}".encode()), ReadOptions(**options))


@pytest.mark.parametrize(
    ("cell", "value", "code"),
    [
        ("<0.01", 0.005, "below_detection"),
        ("< 0,02", 0.01, "below_detection"),
        ("BDL", 0, "below_detection"),
        (">10000", 10000, "above_limit"),
        ("-0.02", 0.01, "negative"),
        ("", nan, "blank"),
        *[(word, nan, "no_value") for word in ("NS", "-", "\u2014", "n/a", "NaN")],
        *[(number, nan, "missing_code") for number in ("-99", "-999", "-999.00", "1E31")],
    ],
)
def test_each_laboratory_rule_is_applied_and_counted(cell, value, code):
    table = column("0.4", cell)
    np.testing.assert_array_equal(table.grades("v"), [0.4, value])
    table.grades("v")
    assert [(f.code, f.count, f.rows) for f in table.report.findings] == [(code, 1, [3])]


def test_the_rules_can_be_changed():
    assert column("<0.01", below_detection="limit").grades("v") == [0.01]
    assert column("<0.01", below_detection="zero").grades("v") == [0]
    assert np.isnan(column("lost", "9999.0", missing=["LOST", "9999"]).grades("v")).all()


def test_a_large_negative_grade_does_not_become_ore():
    with pytest.raises(InputError, match=r"row 3.*--negative-grades"):
        column("0.4", "-1").grades("v")
    assert np.isnan(column("0.4", "-1", negative_grades="missing").grades("v")[1])
    assert column("0.4", "-1").numbers("v").tolist() == [0.4, -1]


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S%z", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %I:%M:%S %p",
         "%d-%b-%Y %H:%M:%S", "%A, %B %d, %Y %H:%M:%S", "%Y%m%d%H%M%S"]
    ),
)  # fmt: skip
def test_a_time_reads_back_in_any_spelling(moment, spelling):
    moment = moment.replace(microsecond=0)
    assert column(moment.strftime(spelling), day_first=True).times("v", UTC) == [moment]


@pytest.mark.parametrize(
    "cell",
    [
        "2 de diciembre de 2026 12:00",
        "02-dez-26 12h00",
        "46358.5",
        "2026-12-02T15:00Z",
        "1796223600",
    ],
)
def test_times_without_an_offset_are_local(cell):
    assert column(cell).times("v", ZoneInfo("America/Santiago")) == [
        datetime(2026, 12, 2, 15, tzinfo=UTC)
    ]


def test_day_and_month_are_settled_by_the_column_or_an_option():
    assert column("01/02/2026", "13/02/2026").times("v", UTC)[0].month == 2
    assert column("01/02/2026", "01/13/2026").times("v", UTC)[0].month == 1
    assert column("01/02/2026", day_first=False).times("v", UTC)[0].month == 1
    for cells, message in [
        (["01/02/2026"], "--day-first or --month-first"),
        (["13/02/2026", "02/13/2026"], "row 3.*month first"),
        (["2026-02-30"], "not a real date"),
        (["yesterday"], "not a date"),
    ]:
        with pytest.raises(InputError, match=message):
            column(*cells).times("v", UTC)


def drillholes(dips, **options):
    surveys = "".join(f"A,{depth},0,{dip}\n" for depth, dip in enumerate(dips))
    texts = (
        "hole,x,y,z\nA,0,0,0\n",
        f"hole,depth,azimuth,dip\n{surveys}",
        "hole,from,to,cu\nA,0,2,1\nB,0,2,1\n",
    )
    return read_drillholes(
        *(Source("f", text.encode()) for text in texts), ["cu"], ReadOptions(**options)
    )


def test_dips_come_out_positive_down():
    read = drillholes([-60, -58])
    assert read.surveys.dip.tolist() == [60, 58]
    assert [report.counts for report in read.reports] == [{}, {"dip_sign": 1}, {"no_collar": 1}]
    with pytest.raises(InputError, match=r"row 4.*--dip-positive"):
        drillholes([-60, -58, 5])
    assert drillholes([-60, -58, 5], dip_positive="up").surveys.dip.tolist() == [60, 58, -5]


def test_a_missing_code_is_not_an_azimuth():
    table = read_table(Source("survey.csv", b"hole,at,az,dip\nA,0,-10,60\nA,9,-99,60\n"))
    with pytest.raises(InputError, match="row 3, column az"):
        surveys_in(table, None)


def results(text):
    table = read_table(Source("lab.csv", text.encode()))
    return results_in(table, {"cu": table.grades("cu")}, longest_sample=15)


def test_controls_are_told_from_routine_samples():
    found = results(
        "sample,cu,qaqc\n1,.5,\n2,0,Blanco\n3,.7,STD OREAS-504\n4,.6,Dup of 1\n1-DUP,.4,\n1,.3,\n"
    )
    assert [(r.sample_id, r.kind, r.standard, r.grades["cu"]) for r in found] == [
        ("1", "routine", None, 0.5),
        ("2", "blank", None, 0),
        ("3", "standard", "OREAS-504", 0.7),
        ("1", "duplicate", None, 0.6),
        ("1", "duplicate", None, 0.4),
        ("1", "duplicate", None, 0.3),
    ]


def test_a_holes_intervals_are_averaged_by_length_within_a_bench():
    (result,) = results("hole,from,to,cu\nA,0,2,1\nA,2,10,0.5\n")
    assert result.grades == {"cu": pytest.approx(0.6)}
    with pytest.raises(InputError, match="span more than a bench"):
        results("hole,from,to,cu\nA,0,2,1\nA,2,100,0.5\n")
