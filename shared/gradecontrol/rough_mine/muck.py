"""A fired blast, a cubic metre at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gradecontrol.rough_mine.chance import Undulation, stream
from gradecontrol.rough_mine.deposits import DENSITY, Deposit
from gradecontrol.rough_mine.drilling import Drilling, stack
from gradecontrol.rough_mine.layout import BlastLayout
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.rough_mine.throw import Throw
from gradecontrol.rough_mine.yardsticks import perfect_destinations, usual_destinations
from gradecontrol.values import Bools, Floats, Ints

YARDSTICKS = ("perfect_by_bench", "perfect_by_flitch", "inverse_distance")
_STRAY_LENGTH = 15.0


@dataclass(frozen=True, eq=False)
class Muck:
    """Parcels of equal tonnes, a row each."""

    blast_number: Ints
    grade: Floats
    grade_before_blast: Floats
    """Of the rock that lay, before the blast, where this parcel is now."""
    place: Floats
    """(n, 3): where the bucket meets it."""
    seen: Floats
    """(n, 2): where the operator takes that place to be, against the dig lines."""
    yardstick_profits: Floats
    """(n, yardsticks): a tonne's profit where each of `YARDSTICKS` would send it."""

    def __len__(self) -> int:
        return len(self.grade)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def __add__(self, other: Self) -> Self:
        pairs = ((getattr(self, c.name), getattr(other, c.name)) for c in fields(self))
        return type(self)(*map(np.concatenate, pairs))


def layers(plan: MinePlan) -> int:
    """Of parcels in a bench: about one a metre, and as many in each flitch."""
    return plan.flitches * max(1, round(plan.bench_height / plan.flitches + 0.01))


def parcel_tonnes(plan: MinePlan) -> float:
    return plan.bench_height / layers(plan) * DENSITY * plan.faults.density


def flitch_at(blast: BlastLayout, flitches: int, elevations: Floats) -> Ints:
    """1 is the top. Flitches keep their designed floors, so the top one takes all the heave."""
    from_floor = ((elevations - blast.floor) / blast.height * flitches).astype(int)
    return flitches - np.clip(from_floor, 0, flitches - 1)


def fire(
    plan: MinePlan, deposit: Deposit, blast: BlastLayout, drillings: Sequence[Drilling]
) -> Muck:
    """The blast as it lies once fired. `drillings` are for the usual practice."""
    levels = blast.floor + (np.arange(layers(plan)) + 0.5) / layers(plan) * blast.height
    in_situ = stack(blast.columns(), levels)
    grades = deposit.grades(in_situ)
    throw, random = Throw(plan, blast), stream(plan.seed, "mixing", blast.number)
    place = in_situ + throw.shifts(in_situ)
    place[:, :2] += plan.roughness.mixing * random.normal(size=(len(place), 2))
    strays = np.column_stack([Undulation(random, _STRAY_LENGTH).at(place) for _ in range(2)])
    seen = place[:, :2] + plan.roughness.mixing * strays

    # The usual practice moves all its lines by the mean of the monitors.
    shifts = [(m["east_shift"], m["north_shift"]) for m in throw.monitors()]
    drawn_at = seen - np.mean(shifts or [(0, 0)], axis=0)
    usual, dug_in = np.zeros(len(place), int), flitch_at(blast, plan.flitches, place[:, 2])
    floors = np.linspace(blast.floor + blast.height, blast.floor, plan.flitches + 1)
    for flitch in range(1, plan.flitches + 1):
        rows, elevations = dug_in == flitch, (floors[flitch], floors[flitch - 1])
        usual[rows] = usual_destinations(
            deposit, blast, drillings, elevations, plan.mining_width, drawn_at[rows]
        )
    by_bench, by_flitch = (
        perfect_destinations(deposit, in_situ, grades, flitch_at(blast, flitches, in_situ[:, 2]))
        for flitches in (1, plan.flitches)
    )
    choices = np.array([by_bench, by_flitch, usual])
    profits = np.take_along_axis(deposit.profits(grades), choices, axis=0).T
    before = deposit.grades(np.column_stack([place[:, :2], in_situ[:, 2]]))
    return Muck(np.full(len(place), blast.number), grades, before, place, seen, profits)
