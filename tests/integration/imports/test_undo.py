"""An import and its undoing leave what neither would, and order and repeats change nothing."""

import numpy as np
import pytest

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.geostats import EstimationSettings
from gradecontrol_cli.wiring import PIPELINE
from gradecontrol_reconcile import read_rows
from tests.support.imports import (
    HOLES,
    ImportingMine,
    everywhere,
    outline,
    pattern,
    results,
    rows,
)
from tests.support.mine import small_site

SITE = small_site(estimation=EstimationSettings(block_size=8, halo=20, realisations=10))


def certificate(random, tag="T", holes=HOLES):
    return rows(
        "Hole,Sample,Cu %", lambda n, x, y: f"{n},{tag}{n},{random.uniform(0.1, 0.9):.3f}", holes
    )


def estimate(mine, blast_id="N1"):
    last = [e for e in mine.published(events.BlastEstimated) if e.blast_id == blast_id][-1]
    return last.blast, last.blocks


def books(mine):
    """Every amount by blast, by destination and in all. Rows that are empty count as absent."""
    with mine.embedded.state("reconcile") as state:
        found = [
            row for scope in ("total", "blast", "destination") for row in read_rows(state, scope)
        ]
    return {
        (row.scope, row.key, name): (round(amount.tonnes, 3), round(amount.grades.get("cu", 0), 6))
        for row in found
        for name, amount in row.amounts.items()
        if amount.tonnes
    }


@pytest.mark.parametrize("seed", range(4))
def test_any_order_and_resending_of_a_blasts_files_gives_one_estimate(tmp_path, seed):
    random = np.random.default_rng(seed)
    deep = rows("Blast,Hole,From,To,Cu", lambda n, x, y: f"N1,{n},4,10,{n / 30:.3f}", HOLES[16:])
    files = [
        pattern(),
        outline(),
        certificate(random, holes=HOLES[:9]),
        certificate(random, holes=HOLES[9:16]),
        deep,
        deep.replace(",4,10,0.", ",0,4,1."),
        pattern("N2", 32, "U"),
        certificate(random, "U"),
    ]
    together, apart = (ImportingMine(tmp_path / name, PIPELINE[:2], SITE) for name in "ab")
    together.take(*files[:6])
    together.take(*files[6:])
    for number in random.permutation([*range(len(files)), *random.integers(len(files), size=3)]):
        apart.take(files[number])
    assert len(together.grades()) == 20
    assert estimate(apart) == estimate(together)


def cycles(day, first=1):
    lines = (
        f"{first + n},H{n},2026-07-{day} 08:0{n},190,{306 + 6 * n},710,crusher" for n in range(3)
    )
    return "\n".join(["Cycle,Truck,Loaded,Payload,X,Y,Dump", *lines, ""])


def mistakes(random):
    return [
        certificate(random),
        pattern().replace("N1,20,328,736,60,T20\n", "").replace(",T1\n", ",T77\n"),
        outline(corners=[(296, 696), (340, 696), (340, 744), (296, 744)]),
        pattern("N2", 32, "U"),
        certificate(random, "U"),
        "Hole,X,Y,Collar Z,From,To,Cu\nRC1,315,715,80,0,10,2\nRC1,315,715,80,10,20,3\n",
        "Blast,X,Y,dX,dY\nN1,310,710,3,1\n",
        "Domain,X,Y,Z\noxide,290,690,60\noxide,320,690,60\noxide,320,750,60\n",
        cycles(11, first=50),
        "Date,Tonnes,Cu\n2026-07-10,9999,0.9\n2026-07-11,800,0.4\n",
        "Date,Stockpile,Tonnes,Cu\n2026-07-10,stockpile,5000,0.4\n",
    ]


@pytest.mark.parametrize("seed", range(3))
def test_an_import_and_its_undoing_leave_the_estimate_and_books_of_neither(tmp_path, seed):
    random = np.random.default_rng(seed)
    mine = ImportingMine(tmp_path, PIPELINE, SITE)
    mine.take(pattern(), outline(), results(0.8), "Date,Tonnes,Cu\n2026-07-10,600,0.7\n")
    mine.take(cycles(10))
    before = estimate(mine), books(mine)
    assert before[1]

    wrong = mistakes(random)
    chosen = random.permutation(len(wrong))[: len(wrong) if seed == 0 else 6]
    intake = mine.take(*(wrong[number] for number in chosen))
    assert (estimate(mine), books(mine)) != before
    mine.undo(intake)
    assert (estimate(mine), books(mine)) == before


def test_undone_files_can_be_imported_again(tmp_path):
    mine = ImportingMine(tmp_path, PIPELINE, SITE)
    files = pattern(), outline(), results(0.8), "Blast,Fired\nN1,2026-07-01 12:00\n", cycles(10)
    first = mine.take(*files)
    before = estimate(mine), books(mine)
    mine.undo(first)
    assert (books(mine), mine.published(events.LimitsPublished)[-1].dig_blocks) == ({}, [])
    mine.take(*files)
    assert (mine.preview.repeats, estimate(mine)) == (0, before[0])
    assert mine.published(events.LimitsPublished)[-1].status == "released"
    assert books(mine) == before[1] and before[1]["blast", "N1", "hauled"][0] == 570


def test_a_withdrawn_blast_routes_no_truck(tmp_path):
    mine = ImportingMine(tmp_path, PIPELINE[:3], SITE)
    mine.undo(mine.take(pattern(), results(0.1)))
    mine.load("stray", 310, 710)
    (routed,) = mine.published(events.TruckRouted)
    assert (routed.held, routed.blast_id) == (True, None)


def test_later_imports_stay_and_undos_may_come_in_any_order(mine):
    mine.take(pattern(), results(0.2))
    second, third = mine.take(results(0.4)), mine.take(results(0.6, holes=HOLES[:5]))
    mine.undo(second)
    assert mine.grades() == everywhere(0.2) | everywhere(0.6, HOLES[:5])
    mine.undo(third)
    assert mine.grades() == everywhere(0.2)


def test_undoing_a_repeat_leaves_what_came_before(mine):
    mine.take(pattern(), results(0.2))
    mine.undo(mine.take(results(0.2), outline()))
    assert mine.grades() == everywhere(0.2)


def test_results_outlast_their_pattern_and_find_the_next(mine):
    wrong = mine.take(pattern("WRONG"))
    mine.take(results(0.3))
    mine.undo(wrong)
    assert (mine.preview.changes[0], mine.preview.unmatched) == ("blast WRONG is withdrawn", 20)
    mine.take(pattern())
    assert mine.grades() == everywhere(0.3)


def test_undone_results_stop_waiting(mine):
    mine.undo(mine.take(results(0.3)))
    mine.take(pattern())
    assert mine.grades() == {}


@pytest.mark.parametrize(
    ("since", "reason"),
    [
        ("Blast,Fired\nN1,2026-07-01 12:00\n", "has been fired"),
        (cycles(10), "has since given 3 loads"),
    ],
)
def test_a_design_that_has_been_acted_on_is_not_withdrawn(tmp_path, since, reason):
    mine = ImportingMine(tmp_path, ("ingest", "optimizer"))
    design, later = mine.take(pattern()), mine.take(since)
    with pytest.raises(InputError, match=f"cannot be undone: blast N1 {reason}"):
        mine.undo(design)
    mine.undo(later)
    mine.undo(design)
    with pytest.raises(InputError, match="undone already"):
        mine.undo(design)


def test_an_undone_certificates_failed_controls_go_with_it(mine):
    mine.take(pattern())
    failed = mine.take("Hole,Sample,Cu,QAQC\n1,T1,0.5,\n1,Q1,0.9,duplicate\n,Q2,0.4,blank\n")
    assert [alert.kind for alert in mine.standing_alerts()] == ["qaqc-failed"]
    assert [each.kind for each in mine.published(events.ControlChecked)] == ["duplicate", "blank"]
    mine.undo(failed)
    assert mine.standing_alerts() == []
