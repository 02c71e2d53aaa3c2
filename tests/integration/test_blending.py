"""Blending through ingest and the optimizer, on grades that the test makes up."""

from datetime import timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from gradecontrol import events
from gradecontrol.accounting.stockpiles import PileSettings
from gradecontrol.blending import Band, BlendSettings, PlantSettings, choose, prices_at
from gradecontrol.blending.programme import PlanningError
from gradecontrol.site import read_site, write_site
from gradecontrol_optimizer import blend_job
from tests.support.digging import Pit
from tests.support.mine import START, small_site

WASTE, LOW, MARGINAL, RICH = ((x, 30) for x in (7, 22, 37, 52))


def stripes(easting, northing):
    return np.select([easting < 15, easting < 30, easting < 45], [0.1, 0.38, 0.5], 0.9)


def blending_site(rate=1000, bands=None, piles=None, **plant):
    plants = {"crusher": PlantSettings(rate=rate, bands=bands or {}, **plant)}
    return small_site(blending=BlendSettings(plants=plants), stockpiles=piles or {})


class BlendingPit(Pit):
    minute = 0

    def __init__(self, folder, site):
        super().__init__(folder, site)
        self.estimate(stripes)

    @property
    def now(self):
        return START + timedelta(minutes=self.minute)

    def work(self, minutes, *places):
        """A shovel at each place loads 100 t every five minutes, working northwards."""
        before = len(self.published(events.TruckRouted))
        for _ in range(minutes // 5):
            self.minute += 5
            self.send(
                *(
                    self.event(
                        events.TruckLoaded,
                        load_id=f"{x}-{self.minute}",
                        shovel_id=f"S{x}",
                        tonnes=100,
                        easting=x,
                        northing=self.minute / 5 % 60,
                        occurred_at=self.now,
                    )
                    for x, _ in places
                )
            )
        return self.published(events.TruckRouted)[before:]

    def truck(self, place=(), **fields):
        return self.route(*place, occurred_at=self.now, **fields)

    def survey(self, tonnes, cu):
        fields = {"stockpile": "stockpile", "tonnes": tonnes, "grades": {"cu": cu}}
        self.do(events.StockpileSurveyed, occurred_at=self.now, **fields)

    @property
    def advice(self):
        return self.published(events.ReclaimAdvised)[-1].advice


def test_a_full_mill_takes_the_richer_loads_and_each_decision_can_be_made_again(tmp_path):
    pit = BlendingPit(tmp_path, blending_site(rate=1200))
    loads = pit.work(120, WASTE, MARGINAL, RICH)
    sent = {x: [load.destination for load in loads[-36:] if load.easting == x] for x in (7, 37, 52)}
    assert (set(sent[7]), set(sent[52])) == ({"waste"}, {"crusher"})
    assert sent[37].count("stockpile") >= 10
    milled = sum(load.tonnes for load in loads if load.destination == "crusher")
    assert 2 * 1200 <= milled <= 3 * 1200

    turned = [load for load in loads if load.reason == "blend"][-1]
    # At 0.5% a tonne is worth 0.125 at the crusher and 0.1 on the stockpile.
    assert turned.explanation == (
        "crusher's rate of 1,200 t/h sends the load to stockpile and not crusher, "
        "at a cost of 2.50 grade x t"
    )
    assert (turned.blending.unblended, turned.blending.cost) == ("crusher", pytest.approx(2.5))
    plans = {plan.version: plan for plan in pit.published(events.BlendPlanned)}
    for load in loads[3:]:
        if load.easting != 7:
            prices = prices_at(plans[load.blending.plan_version].periods, load.occurred_at)
            assert choose(prices, load.blending.scores, load.grades).destination == load.destination


def test_a_band_is_held_with_low_grade_ore_and_never_with_waste(tmp_path):
    site = blending_site(rate=5000, bands={"cu": Band(at_most=0.7)}, window_tonnes=5000)
    pit = BlendingPit(tmp_path, site)
    loads = pit.work(180, WASTE, LOW, RICH)
    fed = [load for load in loads if load.destination == "crusher"][:50]
    assert len(fed) == 50
    assert 0.66 < np.mean([load.grades["cu"] for load in fed]) <= 0.7
    assert all((load.destination == "waste") == (load.easting == 7) for load in loads)
    assert any("crusher's cu of at most 0.7 sends" in load.explanation for load in loads)


def test_an_alert_says_early_that_no_blend_can_hold_the_band_until_a_pile_can(tmp_path):
    piles = {"stockpile": PileSettings(reclaim_rate=1000)}
    pit = BlendingPit(tmp_path, blending_site(2000, {"cu": Band(at_least=0.95)}, piles))
    pit.work(20, RICH)
    (alert,) = pit.standing_alerts()
    assert (alert.kind, alert.subject, pit.advice) == ("feed-off-spec", "crusher/cu", [])
    assert "No blend of the ore in reach can hold the band" in alert.message
    assert "to 18:00" in alert.message

    pit.survey(50_000, 1.5)
    (advice,) = pit.advice
    assert (advice.stockpile, advice.destination, advice.loads) == ("stockpile", "crusher", 10)
    assert pit.standing_alerts() == []


def test_reclaim_fills_in_for_a_shovel_that_stops_unless_the_pile_is_being_built(tmp_path):
    piles = {"stockpile": PileSettings(reclaim_rate=600)}
    pit = BlendingPit(tmp_path, blending_site(1200, piles=piles, surge_hours=0.1))
    pit.survey(50_000, 0.6)
    pit.work(30, WASTE, RICH)
    assert pit.advice == []
    pit.work(40, WASTE)
    assert pit.published(events.BlendPlanned)[-1].shovels == {"S52": 0, "S7": 1200}
    assert [advice.loads for advice in pit.advice] == [6]
    building = {"stockpile": PileSettings(reclaim_rate=600, state="building")}
    pit.configure(blending_site(1200, piles=building))
    assert pit.advice == []


def test_a_stale_or_failed_plan_falls_back_and_says_so(tmp_path, monkeypatch):
    pit = BlendingPit(tmp_path, blending_site(rate=300))
    assert pit.work(5, MARGINAL)[0].explanation.endswith("as there is no blend plan yet")
    assert pit.work(25, MARGINAL)[-1].destination == "stockpile"

    def fail(_):
        raise PlanningError("HiGHS ended with: Time limit reached")

    monkeypatch.setattr(blend_job, "plan_blend", fail)
    pit.minute += 40
    stale, failed = pit.truck(MARGINAL), pit.truck(MARGINAL)
    assert stale.explanation.endswith("not blended, as the blend plan is 40 minutes old")
    assert "the blend plan failed (HiGHS ended" in failed.explanation
    for load in (stale, failed):
        assert (load.destination, load.reason) == ("crusher", "dig_block")
        assert load.blending.plan_version is None
    assert [alert.kind for alert in pit.standing_alerts()] == ["no-blend-plan"]
    monkeypatch.undo()
    pit.work(10, MARGINAL)
    assert pit.standing_alerts() == []


def test_closed_places_and_a_geologist_come_before_the_prices(tmp_path):
    pit = BlendingPit(tmp_path, blending_site(rate=300))
    pit.work(30, MARGINAL)
    pit.edit({"destination": "crusher", "outline": [(15, 45), (30, 45), (30, 60), (15, 60)]})
    assert pit.truck((22, 52)).destination == "crusher"
    for name, expected in (("stockpile", "crusher"), ("crusher", "hold")):
        pit.do(events.DestinationChanged, destination=name, open=False, occurred_at=pit.now)
        assert pit.truck(MARGINAL).destination == expected


def test_a_load_from_a_pile_has_the_grade_of_the_layer_that_comes_out(tmp_path):
    pit = BlendingPit(tmp_path, small_site(stockpiles={"stockpile": PileSettings(order="lifo")}))
    pit.truck(LOW)
    pit.minute += 300
    pit.do(events.DestinationChanged, destination="crusher", open=False, occurred_at=pit.now)
    pit.truck(RICH)
    pit.do(events.DestinationChanged, destination="crusher", open=True, occurred_at=pit.now)
    grades = [pit.truck(stockpile="stockpile").grades["cu"] for _ in range(2)]
    assert grades == pytest.approx([0.9, 0.38])
    assert pit.published(events.BlendPlanned) == []
    pit.configure(small_site(stockpiles={"stockpile": PileSettings(state="reclaiming")}))
    assert pit.truck(LOW).explanation.startswith("stockpile is being reclaimed")


def test_the_settings_are_checked_and_survive_the_site_file(tmp_path):
    site = blending_site(bands={"cu": Band(at_least=0.5)}, piles={"stockpile": PileSettings()})
    write_site(site, tmp_path)
    assert read_site(tmp_path) == site
    with pytest.raises(ValidationError, match=r"bands: 'zn' is not one of"):
        blending_site(bands={"zn": Band(at_most=1)})
    with pytest.raises(ValidationError, match="needs a stockpile or another plant"):
        blending_site(piles={"stockpile": PileSettings(state="reclaiming")})
