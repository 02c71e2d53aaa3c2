"""The simulated blasts, assays and loads that the stream benchmark sends."""

import itertools
import random
from datetime import UTC, datetime

from benchmarks.estimator import HEIGHT, SETTINGS, drill, model_of
from gradecontrol import events
from gradecontrol.geostats import RandomField
from gradecontrol.grid import BlockGrid
from tests.support.mine import small_site

_SPACING = 10
_BLASTS_PER_ROW = 5
_HALO = 30


class StreamMine:
    """Square blasts that touch, so that an assay near an edge reaches the neighbours too."""

    def __init__(self, side: int) -> None:
        self.side = side
        model = model_of(drill(200))
        estimation = SETTINGS.model_copy(update={"halo": _HALO})
        self.site = small_site(simulated=True, model=model, estimation=estimation)
        self._model = model.of("cu")
        self._field = RandomField(self._model.variogram, seed=1)
        self._random = random.Random(1)
        self._numbers = itertools.count()
        self._loads = itertools.count()

    def blast(
        self, number: int, bench: int = 0
    ) -> tuple[events.BlastDesigned, list[events.AssayReported]]:
        """`bench` counts down. The assays come in no particular order."""
        west, south = self._corner(number)
        holes_per_side = self.side // _SPACING
        pattern = BlockGrid(
            easting=west,
            northing=south,
            block_size=_SPACING,
            columns=holes_per_side,
            rows=holes_per_side,
        )
        blast_id, floor = f"B{number}" + f"/{bench}" * bool(bench), -bench * HEIGHT
        stray = self._random.uniform
        places = [
            (x + stray(-2, 2), y + stray(-2, 2), floor + HEIGHT / 2) for x, y in pattern.centres()
        ]
        errors = [self._random.gauss(0, self._model.variogram.nugget**0.5) for _ in places]
        grades = self._model.transform.to_grades(self._field.at(places)[:, 0] + errors)
        holes = [
            events.Hole(hole_id=f"{blast_id}-{index}", easting=x, northing=y)
            for index, (x, y, _) in enumerate(places)
        ]
        east, north = west + self.side, south + self.side
        outline = [(west, south), (east, south), (east, north), (west, north)]
        design = self.event(
            events.BlastDesigned, blast_id=blast_id, floor=floor, outline=outline, holes=holes
        )
        assays = [
            self.event(
                events.AssayReported, blast_id=blast_id, hole_id=hole.hole_id, grades={"cu": grade}
            )
            for hole, grade in zip(holes, grades.round(4).tolist(), strict=True)
        ]
        self._random.shuffle(assays)
        return design, assays

    def opening(self, blasts: range) -> tuple[list, list, list]:
        """The designs, four fifths of the assays, and the rest, from each blast in turn."""
        designs, assays = zip(*map(self.blast, blasts), strict=True)
        early = len(assays[0]) * 4 // 5
        turns = zip(*(each[early:] for each in assays), strict=True)
        first = [assay for each in assays for assay in each[:early]]
        return list(designs), first, [assay for turn in turns for assay in turn]

    def revised(self, assays: list[events.AssayReported]) -> list[events.AssayReported]:
        return [
            self.event(
                events.AssayReported,
                blast_id=assay.blast_id,
                hole_id=assay.hole_id,
                revision=1,
                grades={"cu": round(assay.grades["cu"] * self._random.uniform(0.9, 1.1), 4)},
            )
            for assay in assays
        ]

    def loads(self, blasts: range, count: int) -> list[events.TruckLoaded]:
        return [self.load(blasts) for _ in range(count)]

    def load(self, blasts: range) -> events.TruckLoaded:
        """From each blast in turn, along its southern face. Its blast is left to be found."""
        number = next(self._loads)
        west, south = self._corner(blasts[number % len(blasts)])
        return self.event(
            events.TruckLoaded,
            load_id=f"L{number}",
            truck_id=f"T{number % 60}",
            tonnes=220,
            easting=west + self._random.uniform(1, self.side - 1),
            northing=south + self._random.uniform(1, 15),
        )

    def event(self, event_class, **fields):
        envelope = {"id": f"e{next(self._numbers)}", "occurred_at": datetime.now(UTC)}
        return event_class(site=self.site.name, **envelope, **fields)

    def _corner(self, number: int) -> tuple[int, int]:
        row, column = divmod(number, _BLASTS_PER_ROW)
        return column * self.side, row * self.side
