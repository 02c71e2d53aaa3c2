from datetime import UTC, datetime

import pytest
import shapely

import gradecontrol_ingest
from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.formats import Feature, ReadOptions, Source, limits_bytes
from gradecontrol.formats.intake import Details, read_events
from gradecontrol.site.files import FileSettings
from gradecontrol_cli.intake import standing_blasts
from tests.support.mine import Mine, small_site

HOLES = [(f"{4 * i + j:02}", 1005 + 10 * i, 5005 + 10 * j) for i in range(4) for j in range(4)]
PATTERN = "Blast,Hole,X,Y,Z,Sample\n" + "".join(f"A,{h},{x},{y},105,S{h}\n" for h, x, y in HOLES)
SQUARE = shapely.box(1000, 5000, 1040, 5040)
OUTLINE = limits_bytes([Feature(SQUARE, {"name": "A"}, 100)], "str").decode()
RESULTS = "Sample,Cu ppm\nS00,4000\nS01,<100\n"


def sources(*texts):
    return [Source(f"file{number}", text.encode()) for number, text in enumerate(texts)]


def events_of(*texts, site=None, kind=None, options=None, **details):
    intake = read_events(
        sources(*texts), site or small_site(), kind, options, details=Details(**details)
    )
    return intake.events


@pytest.fixture
def mine(tmp_path):
    return Mine(tmp_path, [gradecontrol_ingest.build()])


def send(mine, *texts, **details):
    standing = standing_blasts(mine.embedded.state)
    mine.send(
        *read_events(
            sources(*texts), mine.site, details=Details(**details), standing=standing
        ).events
    )
    assert mine.rejections() == []


def grades(mine):
    return {
        s.hole_id: s.grades["cu"] for e in mine.published(events.BlastSampled) for s in e.samples
    }


def test_results_join_their_holes_by_sample_id_in_either_order(mine):
    send(mine, RESULTS)
    send(mine, PATTERN, OUTLINE)
    assert grades(mine) == {"00": 0.4, "01": 0.005}
    blast = mine.published(events.BlastOpened)[-1].blast
    assert (blast.blast_id, blast.floor) == ("A", 100)
    assert blast.polygon.equals(SQUARE)


def test_a_resent_file_does_nothing_and_a_corrected_one_revises(mine):
    send(mine, PATTERN, OUTLINE, RESULTS)
    send(mine, RESULTS.replace("4000", "7000"))
    published = list(mine.embedded.events(events.Topic.BLASTS))
    send(mine, PATTERN, OUTLINE, "Muestra;Cobre (%)\r\nS01;<0,01\r\nS00;0,4\r\n")
    assert list(mine.embedded.events(events.Topic.BLASTS)) == published
    assert grades(mine)["00"] == 0.7
    assert not [alert for alert in mine.standing_alerts() if alert.kind == "assay-conflict"]
    send(mine, RESULTS, again=True)
    assert grades(mine)["00"] == 0.4


def test_a_stated_revision_outranks_the_order_of_arrival(mine):
    send(mine, PATTERN, RESULTS)
    send(mine, "Sample,Cu,Rev\nS00,0.8,2\n")
    send(mine, "Sample,Cu,Rev\nS00,0.6,1\n")
    assert grades(mine)["00"] == 0.8


def test_a_pattern_keeps_what_an_earlier_design_chose(mine):
    mine.send(mine.designed("A", 1000, 5000, 40, height=12, bench="B7", mining_azimuth=30))
    send(mine, PATTERN)
    opened = mine.published(events.BlastOpened)[-1]
    assert opened.holes[0].sample_id == "S00"
    assert (opened.blast.height, opened.blast.bench, opened.blast.grid.azimuth) == (12, "B7", 30)


def test_a_value_can_be_corrected_back(mine):
    send(mine, PATTERN, RESULTS)
    send(mine, RESULTS.replace("4000", "7000"))
    send(mine, RESULTS + "S02,100\n")
    assert grades(mine)["00"] == 0.4


def test_part_of_a_design_keeps_the_rest(mine):
    send(mine, OUTLINE)
    send(mine, PATTERN)
    send(mine, "Blast,Hole,X,Y,Cu\nA,00,1006,5005,0.9\n")
    opened = mine.published(events.BlastOpened)[-1]
    assert opened.blast.polygon.equals(SQUARE)
    assert (len(opened.holes), opened.holes[0].easting, opened.holes[0].sample_id) == (
        16,
        1006,
        "S00",
    )
    send(mine, OUTLINE.replace("1040.000", "1045.000"))
    opened = mine.published(events.BlastOpened)[-1]
    assert (len(opened.holes), opened.blast.polygon.area) == (16, 45 * 40)
    assert grades(mine) == {"00": 0.9}


def test_results_with_coordinates_do_not_redesign_a_blast_that_cannot_be_looked_up():
    assert [e.type for e in events_of("Blast,Hole,X,Y,Cu\nA,00,1006,5005,0.9\n")] == [
        "assay.reported"
    ]


def test_bare_holes_become_a_blast_on_each_bench():
    rows = "".join(f"{x},{y},{z},0.5\n" for _, x, y in HOLES for z in (105, 115))
    found = events_of("x,y,z,cu\n" + rows, lay_out=True)
    designs = [event for event in found if event.type == "blast.designed"]
    assert [(d.blast_id, d.floor, len(d.holes)) for d in designs] == [
        ("file0-1", 100, 16),
        ("file0-2", 110, 16),
    ]
    assert designs[0].polygon.area == pytest.approx(1600, rel=0.2)
    assert len({(e.blast_id, e.hole_id) for e in found[2:]}) == 32


def test_a_drawn_pattern_is_read_like_a_table():
    points = "".join(f"7, {y}, {x}, 110, {h}\n" for h, x, y in HOLES)
    (design,) = events_of(
        OUTLINE.replace("0, 0.000, 0.000, 0.000, END", points + "0, 0, 0, 0, END")
    )
    assert (design.blast_id, design.floor) == ("A", 100)
    assert [(h.hole_id, h.easting, h.northing) for h in design.holes] == HOLES
    assert {hole.elevation for hole in design.holes} == {105}


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([PATTERN.replace("X,Y", "Y,X"), OUTLINE], "swapped: use --northing-first"),
        (
            [PATTERN.replace("A,05,1015", "A,05,10150"), OUTLINE],
            "row 7: the hole lies 9,110 m outside",
        ),
        ([PATTERN.replace("A,05,1015", "A,05,10150")], "row 7: .*mistyped coordinate"),
        ([PATTERN.replace("105,S05", "1050,S05")], "row 7: .*elevation is far"),
        ([PATTERN, OUTLINE.replace("5040.000", "5040000.0")], "blocks.*mistyped coordinate"),
        ([PATTERN.replace("A,05", "A,04")], "row 7: hole 04 is also in an earlier row"),
        ([PATTERN.replace("S05", "S04")], "row 7: sample S04 is also"),
        ([PATTERN.replace("Z", "Q")], "--floor"),
        ([RESULTS.replace("Cu", "Zn")], "--column 'cu=NAME'"),
        ([RESULTS.replace("S00", "2.2e+18")], "row 2.*rounded by a spreadsheet"),
        (["X,Y,dX,dY\n1,2,3,4\n"], "--blast"),
    ],
)
def test_a_mistake_is_refused_with_its_row_and_remedy(texts, message):
    with pytest.raises(InputError, match=message):
        events_of(*texts)


@pytest.mark.parametrize(
    "columns", ["dX,dY\n10,20,3,0", "PostX,PostY\n10,20,13,20", "Movement,Bearing\n10,20,3,90"]
)
def test_movement_in_any_form(columns):
    (fired,) = events_of(f"X,Y,{columns}\n", blast_id="A")
    assert fired.movement == [
        events.MovementVector(easting=10, northing=20, east_shift=3, north_shift=0)
    ]


@pytest.mark.parametrize("names", ["dX,dY", "Movement,Bearing"])
def test_a_lost_monitor_does_not_move_the_rock(names):
    (fired,) = events_of(f"X,Y,{names}\n10,20,3,0\n30,20,-99,-99\n", blast_id="A")
    assert [vector.easting for vector in fired.movement] == [10]


def test_cycles_become_loads_and_dumps_whose_ids_survive_a_longer_export():
    text = "Truck,Date,Time,Payload,X,Y,Origin,Dump\nT1,2026-03-02,08:00,220,5,6,A,PRIM 2\n"
    site = small_site(time_zone="Australia/Perth")
    with pytest.raises(InputError, match="--destination 'PRIM 2=NAME'"):
        events_of(text, site=site)
    rules = {"prim*": "crusher", "STK1": "stockpile"}
    loaded, dumped = events_of(text, site=site, destinations=rules)
    assert (loaded.tonnes, loaded.easting, dumped.destination) == (220, 5, "crusher")
    assert loaded.occurred_at == datetime(2026, 3, 2, tzinfo=UTC)
    longer = events_of(text + "T1,2026-03-02,09:00,0,,,STK1,PRIM\n", site=site, destinations=rules)
    assert [event.id for event in longer[:2]] == [loaded.id, dumped.id]
    assert (longer[2].stockpile, longer[2].tonnes) == ("stockpile", 220)


def test_times_of_day_beside_a_date_run_past_midnight():
    loaded, dumped = events_of(
        "Truck,Payload,Date,Load time,Dump time,Dump\nT1,220,2026-03-02,23:50,00:10,waste\n"
    )
    assert (dumped.occurred_at - loaded.occurred_at).total_seconds() == 20 * 60
    (night,) = events_of("Date,Start,End,Tonnes,Cu\n2026-03-02,18:00,06:00,900,.5\n")
    assert (night.start.day, night.end.day, night.end.hour) == (2, 3, 6)


def test_mill_reports_by_day_or_by_period():
    (day,) = events_of("Fecha;Toneladas;Ley Cu\n14/03/2026;45.210,5;0,51\n")
    assert (day.start.day, day.end.day, day.tonnes, day.grades) == (14, 15, 45210.5, {"cu": 0.51})
    months = events_of(
        "Start,End,Tonnes (kt),Cu\n2026-01-01,2026-01-31,9,.5\n2026-02-01,2026-02-28,8,.4\n"
    )
    assert (months[0].end, months[0].tonnes) == (months[1].start, 9000)
    dated = events_of("Date,Tonnes,Cu\n2026-01-01,9000,.5\n2026-02-01,8000,.4\n")
    assert [(m.start, m.end) for m in dated] == [(m.start, m.end) for m in months]


def test_mapped_domains():
    drawn = limits_bytes([Feature(SQUARE, {"lithology": "oxide"}, 100)], "geojson").decode()
    (mapped,) = events_of(drawn)
    assert (mapped.floor, mapped.areas[0].domain, mapped.areas[0].polygon.area) == (
        100,
        "oxide",
        1600,
    )


def test_saved_mappings_apply_to_their_kind_and_options_override_them():
    saved = ReadOptions(columns={"sample_id": "Tag", "cu": "R1"}, column_units={"R1": "ppm"})
    site = small_site(files=FileSettings(kinds={"assays": saved}))
    (assay,) = events_of("Tag,R1,R2\n007,5000,0.7\n", site=site)
    assert (assay.sample_id, assay.grades) == ("007", {"cu": 0.5})
    (assay,) = events_of(
        "Tag,R1,R2\n007,5000,0.7\n", site=site, options=ReadOptions(columns={"cu": "R2"})
    )
    assert assay.grades == {"cu": 0.7}


def test_real_blastholes_without_blasts_all_find_one(data):
    site = small_site(length_unit="ft", bench_height=50)
    options = ReadOptions(columns={"cu": "PL_CU"})
    found = read_events([data / "bingham/blastholes.csv"], site, "pattern", options).events
    designs = [event for event in found if event.type == "blast.designed"]
    assert sum(len(design.holes) for design in designs) == 10_294
    assert len(found) - len(designs) == 10_294 - 5
    assert len({design.floor % 50 for design in designs}) == 1


def test_a_real_pattern_with_toes(data, mine):
    intake = read_events([data / "survey_files/blastlogic_kirra_S4_226_401.csv"], mine.site)
    mine.send(*intake.events)
    (opened,) = mine.published(events.BlastOpened)
    assert (opened.blast.blast_id, len(opened.holes)) == ("S4_226_401_V1", 404)
    assert opened.blast.floor == pytest.approx(226, abs=1)  # As the blast's name has it.
