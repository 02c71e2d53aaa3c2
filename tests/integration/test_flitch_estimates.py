import numpy as np
import pytest

from gradecontrol import events
from gradecontrol.economics import Economics
from gradecontrol.geostats import METHODS, EstimationSettings
from gradecontrol.site import Variable
from tests.integration.test_estimator import estimates, open_mine
from tests.support.geology import entry, model
from tests.support.mine import small_site

BY_FLITCH = [1.0, 0.6, 0.3, 0.1]


def by_flitch(mine, column, blast_id="A"):
    estimate = estimates(mine, blast_id)[-1]
    values = np.full(estimate.blast.flitches * estimate.blast.grid.size, np.nan)
    values[estimate.blocks.index] = column(estimate.blocks)
    return values.reshape(-1, *estimate.blast.grid.shape)


def informed(mine, blast_id="A"):
    return by_flitch(mine, lambda blocks: blocks.informed, blast_id) > 0


def layers(mine, holes, flitches=range(4)):
    return [
        mine.event(
            events.AssayReported,
            hole_id=hole.hole_id,
            from_depth=2.5 * number,
            to_depth=2.5 * (number + 1),
            grades={"cu": BY_FLITCH[number]},
        )
        for hole in holes
        for number in flitches
    ]


def rc_holes(mine):
    changes = {"collar_elevation": 110.0, "length": 10.0}
    return [
        h.model_copy(update=changes | {"hole_id": f"RC{h.hole_id}"}) for h in mine.designed().holes
    ]


def layered_site(method="simulation", **changes):
    flat = entry().variogram.structures[0].model_copy(update={"ranges": (60, 60, 5)})
    variogram = entry().variogram.model_copy(update={"structures": (flat,), "nugget": 0.02})
    return small_site(
        flitches=4,
        model=model(entry(variogram=variogram, mean_variance=0.5, **changes)),
        estimation=EstimationSettings(method=method, halo=20, realisations=30),
    )


@pytest.mark.parametrize("method", METHODS)
def test_each_flitch_follows_its_own_intervals(tmp_path, method):
    mine = open_mine(tmp_path, layered_site(method))
    design = mine.designed()
    mine.send(design, *layers(mine, design.holes))
    grades = by_flitch(mine, lambda blocks: blocks.grade["cu"])
    assert grades.mean(axis=(1, 2)) == pytest.approx(BY_FLITCH, rel=0.1, abs=0.05)
    tonnes = by_flitch(mine, lambda blocks: blocks.tonnes).sum(axis=(1, 2))
    assert tonnes == pytest.approx([60 * 60 * 2.5 * 2.6] * 4)
    assert informed(mine).all()


def test_rc_holes_serve_in_place_of_blastholes_and_a_flitch_waits_for_its_intervals(tmp_path):
    mine = open_mine(tmp_path, layered_site())
    holes = rc_holes(mine)
    mine.send(mine.designed(), mine.event(events.HolesDrilled, holes=holes))
    mine.send(*layers(mine, holes[1:], [0, 1]))
    assert informed(mine).mean(axis=(1, 2)).tolist() == [1, 1, 0, 0]
    mine.send(*layers(mine, holes, [2, 3]), *layers(mine, holes[:1], [0, 1]))
    assert informed(mine).all()
    grades = by_flitch(mine, lambda blocks: blocks.grade["cu"])
    assert grades.mean(axis=(1, 2)) == pytest.approx(BY_FLITCH, rel=0.1, abs=0.05)


@pytest.mark.parametrize(("noisy", "followed"), [("RC", 0.2), ("", 0.5)])
def test_the_kind_of_hole_with_less_error_counts_for_more(tmp_path, noisy, followed):
    site = small_site(model=model(entry(mean_variance=0.5, error_variances={noisy: 3.0})))
    mine = open_mine(tmp_path, site)
    holes = rc_holes(mine)
    mine.drill(grade=lambda *_: 0.2)
    mine.send(mine.event(events.HolesDrilled, holes=holes), *layers(mine, holes))
    assert np.mean(estimates(mine)[-1].blocks.grade["cu"]) == pytest.approx(followed, rel=0.15)


def test_intervals_in_any_order_give_the_same_estimate(tmp_path):
    results = []
    for name, step in (("at once", 1000), ("piecemeal", 23)):
        mine = open_mine(tmp_path / name, layered_site(keep_metal=True))
        holes = rc_holes(mine)
        inputs = [mine.designed(), mine.event(events.HolesDrilled, holes=holes)]
        inputs += layers(mine, holes)
        np.random.default_rng(step).shuffle(inputs)
        for start in range(0, len(inputs), step):
            mine.send(*inputs[start : start + step])
        results.append(estimates(mine)[-1].blocks)
    assert results[0] == results[1]


@pytest.mark.parametrize(("block_size", "published"), [(5, 5), (2.5, 5)])
def test_a_200_m_blast_of_four_flitches_and_three_variables_fits_in_an_event(
    tmp_path, block_size, published
):
    names = ["cu", "as", "sulphur"]
    site = small_site(
        variables={name: Variable() for name in names},
        model=model(*map(entry, names)),
        estimation=EstimationSettings(block_size=block_size, realisations=7),
    )
    mine = open_mine(tmp_path, site)
    design, random = mine.designed(side=200, flitches=4), np.random.default_rng(0)
    holes = [hole.model_copy(update={"domain": "fresh"}) for hole in design.holes[::7]]
    mine.send(
        design.model_copy(update={"holes": holes}),
        *(
            mine.event(
                events.AssayReported,
                hole_id=hole.hole_id,
                grades={name: random.lognormal(-2, 1) for name in names},
            )
            for hole in holes
        ),
    )
    estimate = estimates(mine)[-1]
    assert (len(estimate.blocks.index), estimate.blast.grid.block_size) == (6400, published)
    assert len(events.encode(estimate)) < events.MAX_EVENT_BYTES
    kinds = [alert.kind for alert in mine.standing_alerts()]
    assert ("blocks-enlarged" in kinds) == (block_size < published)


def test_ground_waits_for_its_own_holes_however_well_its_neighbour_is_assayed(tmp_path):
    mine = open_mine(tmp_path)
    mine.drill("B", west=-60)
    design = mine.designed()
    mine.send(design)
    assert not informed(mine).any()
    mine.send(*mine.assays(design)[:18])
    assert informed(mine)[0, :, :6].all()
    assert not informed(mine)[0, :, 7:].any()


@pytest.mark.parametrize(
    "sampled",
    [
        lambda i, j: (i, j) != (0, 0),
        lambda i, j: (i, j) not in [(2, 3), (3, 3), (5, 1)],
        lambda i, j: (i + j) % 2 == 0,
        lambda i, j: i % 2 == 0,
    ],
    ids=["a corner lost", "three lost", "every other hole", "every other row"],
)
def test_lost_samples_and_a_sparse_sampling_plan_hold_nothing(tmp_path, sampled):
    mine = open_mine(tmp_path, small_site(estimation=EstimationSettings(realisations=5)))
    design = mine.designed()
    mine.send(design, *(a for n, a in enumerate(mine.assays(design)) if sampled(*divmod(n, 6))))
    assert informed(mine).all()


def test_ground_waits_for_every_variable_that_decides_its_destination(tmp_path):
    economics = {"destinations": [{"name": "waste"}, {"name": "crusher"}]}
    economics["rules"] = [
        {"destination": "crusher", "at_least": {"cu": 0.3}, "below": {"p": 0.2}},
        {"destination": "waste"},
    ]
    site = small_site(
        variables={name: Variable() for name in ("cu", "p", "unused")},
        model=model(entry(), entry("p"), entry("unused")),
        economics=Economics.model_validate(economics),
    )
    mine = open_mine(tmp_path, site)
    design = mine.drill()
    assert not informed(mine).any()
    assert ["depend on p" in alert.message for alert in mine.standing_alerts()] == [True]
    mine.send(
        *(
            mine.event(events.AssayReported, hole_id=h.hole_id, grades={"p": 0.1})
            for h in design.holes
        )
    )
    assert informed(mine).all()


def test_an_estimate_that_strays_from_its_assays_raises_an_alert_until_it_keeps_the_metal(tmp_path):
    def site(**changes):
        erratic = entry().variogram.model_copy(update={"nugget": 3.0})
        return small_site(model=model(entry(variogram=erratic, mean_variance=1, **changes)))

    mine = open_mine(tmp_path, site())
    mine.drill()
    assert ["declustered" in alert.message for alert in mine.standing_alerts()] == [True]
    mine.configure(site(keep_metal=True))
    assert mine.standing_alerts() == []
    assert np.mean(estimates(mine)[-1].blocks.grade["cu"]) == pytest.approx(0.4, rel=0.02)
