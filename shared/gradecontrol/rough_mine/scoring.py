"""What the services' decisions really earned, and the true size of each planted fault."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gradecontrol.rough_mine.deposits import DENSITY, DESTINATIONS
from gradecontrol.rough_mine.layout import lay_out
from gradecontrol.rough_mine.loads import Load
from gradecontrol.rough_mine.long_term import MODEL_BLOCK, long_term_model
from gradecontrol.rough_mine.mine import RoughMine
from gradecontrol.rough_mine.muck import YARDSTICKS
from gradecontrol.rough_mine.plant import CRUSHER, STOCKPILE, WASTE
from gradecontrol.rough_mine.settings import MinePlan

_LEAST_FROM_NAMED_BLAST = 0.25


@dataclass(frozen=True)
class Score:
    """Of the loads that have a decision. Profits are in grade x tonnes, on the true grades."""

    tonnes: float
    profit: float
    """Where the loads were sent. A held load earns nothing."""
    profit_as_marked: float
    """Had each load followed the dig block that it was dug from: the limits without locating."""
    perfect_by_bench: float
    """With each 5 m block, from crest to floor, sent where it pays best before the blast."""
    perfect_by_flitch: float
    """The same for each flitch of the plan."""
    inverse_distance: float
    """With lines from inverse distance cubed and cutoffs, moved by the monitors' mean shift, dug
    with the same mixing, and with every truck following them."""
    wrong_blast_tonnes: float
    """Of loads put down to a blast that gave less than a quarter of them."""
    held_tonnes: dict[str, float]
    """By the decision's reason."""

    @property
    def profit_share(self) -> float:
        """Of perfect selection by flitch, which with one flitch is by bench."""
        return self.profit / self.perfect_by_flitch

    @property
    def wrong_blast_share(self) -> float:
        return self.wrong_blast_tonnes / self.tonnes

    @property
    def held_share(self) -> float:
        return sum(self.held_tonnes.values()) / self.tonnes


class Amount(NamedTuple):
    tonnes: float
    metal: float
    """In grade x tonnes."""


def score(mine: RoughMine) -> Score:
    """Price what has been dug and decided so far."""
    decided = [(load, load.decision) for load in list(mine.loads.values()) if load.decision]
    tonnes = np.array([load.tonnes for load, _ in decided])
    profits = mine.deposit.profits(np.array([load.grade for load, _ in decided])) * tonnes

    def earned(destinations: list[str | None]) -> float:
        chosen = np.array(destinations, dtype=object) == np.array(DESTINATIONS)[:, None]
        return float(profits[chosen].sum())

    held: Counter[str] = Counter()
    for load, decision in decided:
        if decision.held:
            held[decision.reason] += load.tonnes  # type: ignore[assignment]
    yardsticks = sum((load.yardstick_profits for load, _ in decided), np.zeros(len(YARDSTICKS)))
    return Score(
        tonnes=float(tonnes.sum()),
        profit=earned([decision.destination for _, decision in decided]),
        profit_as_marked=earned([load.marked_as for load, _ in decided]),
        wrong_blast_tonnes=sum(
            load.tonnes
            for load, decision in decided
            if decision.blast_id
            and load.sources.get(decision.blast_id, 0) < _LEAST_FROM_NAMED_BLAST
        ),
        held_tonnes=dict(held),
        **dict(zip(YARDSTICKS, yardsticks.tolist(), strict=True)),
    )


def fault_sizes(mine: RoughMine) -> dict[str, Amount]:
    """By how much each fault makes its source overstate the ore of a finished mine.

    Ore is what was sent to the stockpile or the crusher, or in the long-term model what lies above
    the lower cutoff. `movement` is what the ore loads' places held before the blast, less what the
    loads hold, which is a fault only where the limits did not move. `misrouted` was dumped.
    """
    faults = mine.plan.faults
    ore = [
        load
        for load in mine.loads.values()
        if load.decision and load.decision.destination in (STOCKPILE, CRUSHER)
    ]
    tonnes, metal = _total(ore)
    unbiased = replace(mine.plan, faults=replace(faults, model_bias=1.0))
    in_model = np.subtract(_model_ore(mine, mine.plan), _model_ore(mine, unbiased))
    lighter, water = 1 / faults.density - 1, 1 / (1 - faults.moisture) - 1
    return {
        "model_bias": Amount(*in_model.tolist()),
        "laboratory_bias": Amount(0.0, metal * (faults.laboratory_bias - 1)),
        "density": Amount(tonnes * lighter, metal * lighter),
        "moisture": Amount(tonnes * water, metal * water),
        "movement": Amount(0.0, sum(load.tonnes * load.grade_before_blast for load in ore) - metal),
        "misrouted": _total([load for load in ore if load.dumped_on == WASTE]),
        "weightometer": Amount(*np.sum(mine.plant.overstated, axis=0).tolist()),
    }


def _total(loads: list[Load]) -> Amount:
    return Amount(sum(load.tonnes for load in loads), sum(load.metal for load in loads))


def _model_ore(mine: RoughMine, plan: MinePlan) -> Amount:
    *centres, grades = long_term_model(plan, mine.deposit).values()
    size = np.array([MODEL_BLOCK, MODEL_BLOCK, plan.bench_height])
    blocks = np.rint(np.column_stack(centres) / size * 2).astype(int).tolist()
    grade_of = dict(zip(map(tuple, blocks), grades.tolist(), strict=True))
    dug = []
    for number in range(mine.blasts_dug):
        blast = lay_out(plan, number)
        level = round(2 * blast.floor / blast.height + 1)
        cells = (blast.columns() // MODEL_BLOCK * 2 + 1).astype(int).tolist()
        dug += [grade_of[east, north, level] for east, north in cells]
    ore = [grade for grade in dug if grade >= mine.deposit.cutoffs[0]]
    column_tonnes = plan.bench_height * DENSITY
    return Amount(len(ore) * column_tonnes, sum(ore) * column_tonnes)
