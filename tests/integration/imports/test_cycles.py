"""No load is lost to a reused number or to the hour that comes twice."""

from datetime import UTC, datetime

import pytest

from gradecontrol import events
from tests.support.imports import ImportingMine, pattern, results
from tests.support.mine import small_site

NAMES = "Cycle,Truck,Loaded,Dumped,Payload,Blast,Dump\n"


@pytest.fixture
def mine(tmp_path):
    return ImportingMine(tmp_path, ("ingest", "optimizer"), small_site(time_zone="Europe/Madrid"))


def day(number):
    date = f"2026-07-{number:02}"
    return "".join(f"{n},H{n},{date} 08:0{n},{date} 08:3{n},180,N1,waste\n" for n in (1, 2))


@pytest.mark.parametrize(
    "imports",
    [
        [[day(1)], [day(2)]],
        [[day(1), day(2)]],
        [[day(2)], [day(1) + day(2)], [day(1)]],
        [[day(1) + day(2)], [day(2)]],
    ],
    ids=["apart", "together", "overlapping", "in one file"],
)
def test_cycle_numbers_may_restart_each_day(mine, imports):
    for bodies in imports:
        mine.take(*(NAMES + body for body in bodies))
    routed, dumped = mine.published(events.TruckRouted), mine.published(events.TruckDumped)
    assert len(routed) == len(dumped) == 4
    assert {load.load_id for load in routed} == {dump.load_id for dump in dumped}


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_holds_both_its_loads(mine, step):
    times = [
        ("01:50", "02:05"),
        ("02:20", "02:40"),
        ("02:50", "02:10"),
        ("02:20", "02:40"),
        ("03:00", "03:20"),
    ]
    lines = [f"H1,2026-10-25 {start},2026-10-25 {end},180,waste\n" for start, end in times]
    found = mine.read("Truck,Loaded,Dumped,Payload,Dump\n" + "".join(lines[::step]))[0].events
    midnight = datetime(2026, 10, 25, tzinfo=UTC)
    minutes = sorted((event.occurred_at - midnight).total_seconds() / 60 for event in found)
    assert minutes == [-10, 5, 20, 40, 50, 70, 80, 100, 120, 140]


def test_hourly_mill_reports_run_through_the_clock_change(mine):
    lines = [f"2026-10-25 {hour:02}:00,900,0.5\n" for hour in (1, 2, 2, 3)]
    reports = mine.read("Date,Tonnes,Cu\n" + "".join(lines))[0].events
    hours = [(r.start.timestamp() / 3600 % 24, r.end.timestamp() / 3600 % 24) for r in reports]
    assert hours == [(23, 0), (0, 1), (1, 2), (2, 3)]


def test_wencos_columns_name_a_dig_block(tmp_path):
    mine = ImportingMine(tmp_path, ("ingest", "estimator", "optimizer"))
    mine.take(pattern(), results(0.9))
    (block,) = mine.published(events.LimitsPublished)[-1].dig_blocks
    names = (
        "HAUL_CYCLE_REC_IDENT,HAULING_UNIT_IDENT,LOADING_UNIT_IDENT,LOAD_START_TIMESTAMP,"
        "DUMP_END_TIMESTAMP,BLOCK_SNAME,DUMP_LOCATION_SNAME,QUANTITY_REPORTING\n"
    )
    line = f"90417,H4,EX2,2026-07-01 08:00,2026-07-01 08:25,N1-{block.dig_block_id},CR1,186\n"
    alone, _ = mine.read(names + line.replace("N1-", ""), destinations={"CR*": "crusher"})
    assert "no_position" in alone.files[0].report.counts
    mine.take(names + line, destinations={"CR*": "crusher"})
    (routed,), (dumped,) = mine.published(events.TruckRouted), mine.published(events.TruckDumped)
    assert (routed.load_id, routed.truck_id, routed.tonnes) == ("90417", "H4", 186)
    assert (routed.dig_block_id, routed.destination, dumped.destination) == (
        block.dig_block_id,
        "crusher",
        "crusher",
    )
