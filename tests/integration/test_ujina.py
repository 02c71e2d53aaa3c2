"""The example site, against Table 13.1 of Rossi and Baudino."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import gradecontrol_estimator
import gradecontrol_ingest
import gradecontrol_optimizer
from gradecontrol import events
from gradecontrol.site import read_site, write_site
from gradecontrol_cli.commands.economics import command
from tests.support.digging import Pit, box
from tests.support.mine import Mine

UJINA = Path(__file__).parents[2] / "examples" / "ujina"


@pytest.mark.parametrize(
    ("material", "copper", "arsenic", "code", "destination"),
    [
        ("sulphide", 2.0, 100, "SAL", "stock 1"),
        ("sulphide", 1.99, 0, "SME", "stock 2"),
        ("sulphide", 1.0, 100, "SME", "stock 2"),
        ("sulphide", 1.0, 101, "SAS", "stock 3"),
        ("sulphide", 2.5, 101, "SAS", "stock 3"),
        ("sulphide", 0.99, 500, "SBA", "stock 5"),
        ("sulphide", 0.8, 0, "SBA", "stock 5"),
        ("sulphide", 0.4, 0, "SMR", "stock 4"),
        ("sulphide", 0.2, 0, "SSM", "stock 6"),
        ("sulphide", 0.19, 0, "OTR", "waste dumps"),
        ("oxide", 1.0, 500, "OXA", "stock 10"),
        ("oxide", 0.6, 0, "OXM", "stock 12"),
        ("oxide", 0.3, 0, "OXB", "stock 11"),
        ("clay oxide", 0.2, 0, "OXL", "stock 30"),
        ("mixed", 0.71, 0, "MIX", "stock 13"),
        ("RIO", 0.1, 0, "RIO", "waste dumps"),
        ("mixed", 0.7, 0, None, "hold"),
        ("oxide", 0.25, 0, None, "hold"),
        ("RIO", 1.5, 0, None, "hold"),
    ],
)
def test_every_row_of_the_table(material, copper, arsenic, code, destination):
    rock = ["--grades", f"cu={copper},as={arsenic}", "--material", material]
    answer = json.loads(CliRunner().invoke(command, [str(UJINA), *rock, "--json"]).stdout)
    assert (answer["destination"], answer["code"]) == (destination, code)


def test_the_rules_survive_being_written(tmp_path):
    write_site(read_site(UJINA), tmp_path)
    assert read_site(tmp_path) == read_site(UJINA)


def test_unmapped_ore_is_held_and_closed_stocks_are_not_mixed(tmp_path):
    pit = Pit(tmp_path, read_site(UJINA))
    pit.estimate(
        lambda e, n: {"cu": 1.5, "as": 20}, material=lambda e, n: np.where(e < 30, "sulphide", None)
    )
    pit.approve()
    assert "no rule covers" in pit.route(50, 30).explanation
    pit.do(events.DestinationChanged, destination="stock 2", open=False)
    assert pit.route(10, 30).reason == "no_open_destination"


def test_assays_and_mapping_become_dispatch_codes(tmp_path):
    services = gradecontrol_ingest, gradecontrol_estimator, gradecontrol_optimizer
    mine = Mine(tmp_path, [service.build() for service in services], read_site(UJINA))
    design = mine.designed()
    areas = [
        {"domain": "sulphide", "outline": box(0, 0, 60, 30)},
        {"domain": "oxide", "outline": box(0, 30, 60, 60)},
    ]
    assays = [
        mine.event(
            events.AssayReported,
            hole_id=hole.hole_id,
            grades={"cu": 1.5, "as": 400 if hole.easting > 30 else 10},
        )
        for hole in design.holes
    ]
    mine.send(design, mine.event(events.DomainsMapped, floor=100, areas=areas), *assays)
    draft = mine.published(events.LimitsPublished)[-1]
    mine.do(events.LimitsApproved, blast_id="A", version=draft.version, author="geologist")
    for number, place in enumerate([(12, 12), (48, 12), (48, 48)]):
        mine.load(f"L{number}", *place)
    routed = [(load.code, load.destination) for load in mine.published(events.TruckRouted)]
    assert routed == [("SME", "stock 2"), ("SAS", "stock 3"), ("OXA", "stock 10")]
