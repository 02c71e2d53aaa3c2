"""A simulated blast 200 m square, assayed by interval and thrown in three dimensions."""

import numpy as np

from gradecontrol import events
from gradecontrol.geostats import EstimationSettings
from gradecontrol.site import Variable
from tests.support.geology import entry, model
from tests.support.mine import small_site

SIDE = 200


def site_of(variables):
    return small_site(
        variables={name: Variable() for name in variables},
        model=model(*map(entry, variables)),
        estimation=EstimationSettings(block_size=5, halo=20),
    )


def drilled(mine, flitches):
    """The design, and an assay for each flitch of each hole. The ore dips east."""
    design, random = mine.designed(side=SIDE, flitches=flitches), np.random.default_rng(0)
    assays = []
    for hole in design.holes:
        for top in np.arange(flitches) * 10 / flitches:
            trend = np.sin((hole.easting - 2 * top) / 14) * np.cos(hole.northing / 19)
            grades = 0.37 * np.exp(0.7 * trend + random.normal(0, 0.2, len(mine.site.variables)))
            assay = {"from_depth": top, "to_depth": top + 10 / flitches, "hole_id": hole.hole_id}
            named = dict(zip(mine.site.variables, grades.tolist(), strict=True))
            assays.append(mine.event(events.AssayReported, **assay, grades=named))
    return [design, *assays]


def fired(mine):
    places = [(x, y) for x in (30, 100, 170) for y in (30, 100, 170)]
    movement = [
        {"easting": x, "northing": y, "elevation": z, "east_shift": far + x / 100, "north_shift": 1}
        for x, y in places
        for z, far in ((102.5, 8), (107.5, 4))
    ]
    surface = [(x, y, 112 + x / 200) for x in range(0, 210, 3) for y in range(0, 210, 3)]
    return mine.event(events.BlastFired, blast_id="A", movement=movement, surface=surface)


def loads(mine, count, name="L"):
    """Each has four buckets, at one elevation."""
    random = np.random.default_rng(list(name.encode()))
    places = random.uniform((15, 5, 100), (195, 195, 110), (count, 3))
    return [
        mine.event(
            events.TruckLoaded,
            load_id=f"{name}{number}",
            tonnes=10,
            buckets=[{"easting": x + step, "northing": y, "elevation": z} for step in range(4)],
        )
        for number, (x, y, z) in enumerate(places.tolist())
    ]
