from datetime import UTC, datetime, timedelta

import pytest

from gradecontrol.accounting.stockpiles import PileSettings
from gradecontrol.blending import BlendSettings, PlantSettings
from gradecontrol.events import TruckLoaded, TruckRouted
from tests.support.gateway import ServedMine
from tests.support.mine import small_site


def test_the_plan_is_served_and_the_books_keep_the_same_pile_as_routing(tmp_path):
    site = small_site(
        blending=BlendSettings(plants={"crusher": PlantSettings(rate=300)}),
        stockpiles={"stockpile": PileSettings(order="fifo", layer_hours=1)},
    )
    mine, now = ServedMine(tmp_path, site), datetime.now(UTC)
    mine.drill("A", lambda *_: 0.35)
    mine.drill("B", lambda *_: 0.42, west=200)
    mine.load("old", 30, 30, occurred_at=now - timedelta(hours=3))
    mine.load("new", 230, 30, occurred_at=now - timedelta(minutes=5))
    mine.do(TruckLoaded, load_id="back", stockpile="stockpile", tonnes=150, occurred_at=now)
    old, new, back = mine.published(TruckRouted)
    assert back.grades == pytest.approx(old.grades)

    with mine.served():
        ((pile,), status) = mine.get("stockpiles")["items"], mine.get("blending")
        assert pile["balance"]["blasts"] == {"A": 50, "B": 200}
        left = (50 * old.grades["cu"] + 200 * new.grades["cu"]) / 250
        assert pile["balance"]["grades"]["cu"] == pytest.approx(left, rel=1e-4)
        assert status["followed"]
        assert mine.get(f"blending/plans/{status['plan']['version']}") == status["plan"]
        assert mine.api.get("blending/plans/99").status_code == 404
