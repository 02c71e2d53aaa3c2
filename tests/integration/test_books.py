"""The books behind the other services, worked through the public events."""

from datetime import timedelta

from pytest import approx

from gradecontrol import events
from gradecontrol.economics import Economics
from gradecontrol.site.estimation import EstimationSettings
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_cli.wiring import PIPELINE, build_service
from gradecontrol_reconcile import read_rows
from tests.support.digging import box
from tests.support.mine import START, Mine, small_site


def test_a_pickup_shows_light_rock_and_later_cutoffs_leave_it_as_it_was(tmp_path):
    """A quarter of a blast of 0.5% is dug: 10,400 t by the model, and 8,320 t by the trucks."""
    (tmp_path / "model.csv").write_text("x,y,z,cu\n20,20,105,0.5\n")
    model = LongTermModel(file="model.csv", block_size=(40, 40, 10))
    site = small_site(
        estimation=EstimationSettings(block_size=5, halo=20, method="ordinary_kriging"),
        reconciliation=ReconciliationSettings(models={"m": model}),
    )
    mine = Mine(tmp_path, [build_service(name, tmp_path) for name in PIPELINE], site)
    mine.drill(grade=lambda *_: 0.5, side=40)
    mine.do(events.BlastFired, blast_id="A")
    places = [(2.5 + 5 * (n % 4), 2.5 + 5 * (n // 4)) for n in range(16)]
    mine.send(
        *(
            mine.event(events.TruckLoaded, load_id=f"L{n}", tonnes=520, easting=x, northing=y)
            for n, (x, y) in enumerate(places)
        )
    )
    end = START + timedelta(hours=1)
    mine.do(events.MillReported, start=START, end=end, tonnes=8320, grades={"cu": 0.5})
    mine.do(events.FaceSurveyed, blast_id="A", dug=[{"outline": box(-5, -5, 20, 20)}])

    def march():
        with mine.embedded.state("reconcile") as state:
            return read_rows(state, "month")[0]

    before = march()
    assert before.f3.of("cu") == before.haulage.of("cu") == approx((0.8, 1, 0.8))
    mine.configure(site.model_copy(update={"economics": Economics.from_cutoffs("cu", [0.6, 0.7])}))
    assert mine.published(events.BlastEstimated)[-1].model_version == 2
    after = march()
    assert (after.f3, after.haulage) == (before.f3, before.haulage)
    assert after.waterfall[0] == before.waterfall[0]
    assert not mine.rejections()
