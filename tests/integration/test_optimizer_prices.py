"""Prices, through the real estimator and the command line."""

import pytest
from click.testing import CliRunner

import gradecontrol_estimator
import gradecontrol_ingest
import gradecontrol_optimizer
from gradecontrol import events
from gradecontrol.economics import Economics
from gradecontrol.errors import InputError
from gradecontrol.site import write_site
from gradecontrol_cli.commands.economics import command
from tests.support.mine import Mine, small_site


def priced(price):
    mill = {"name": "mill", "processing_cost": 20, "recovery": {"cu": 0.8}}
    metals = {"cu": {"price": price, "per": "t"}}
    return small_site(economics=Economics(metals=metals, destinations=[{"name": "waste"}, mill]))


def test_a_price_change_redraws_open_blasts_and_no_others(tmp_path):
    services = gradecontrol_ingest, gradecontrol_estimator, gradecontrol_optimizer
    mine = Mine(tmp_path, [service.build() for service in services], priced(5_000))
    mine.drill("A")
    mine.drill("B", west=300)
    mine.do(events.BlastClosed, blast_id="B")
    mine.load("before", 33, 5)
    mine.configure(priced(10_000))
    mine.load("after", 33, 40)
    assert [load.destination for load in mine.published(events.TruckRouted)] == ["waste", "mill"]
    latest = {limits.blast_id: limits for limits in mine.published(events.LimitsPublished)}
    assert (latest["A"].model_version, latest["B"].model_version) == (2, 1)


def test_a_blast_without_assays_is_all_held(tmp_path):
    services = gradecontrol_ingest, gradecontrol_estimator, gradecontrol_optimizer
    mine = Mine(tmp_path, [service.build() for service in services])
    mine.send(mine.designed())
    (block,) = mine.published(events.LimitsPublished)[-1].dig_blocks
    assert (block.held, block.tonnes) == (True, pytest.approx(93_600))


def test_the_command_shows_cutoffs_and_values_rock(tmp_path):
    write_site(priced(10_000), tmp_path)
    shown = CliRunner().invoke(command, [str(tmp_path), "--grades", "cu=0.5"]).stdout
    assert ["mill", "plant", "0.250", "20.0"] in [line.split() for line in shown.splitlines()]
    assert "goes to mill" in shown
    for grades in ("au=1", "cu=high", "cu=-1", "0.5"):
        with pytest.raises(InputError, match="--grades"):
            CliRunner().invoke(command, [str(tmp_path), "--grades", grades], catch_exceptions=False)
