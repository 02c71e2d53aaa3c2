"""From realisations of grade to the expected worth of each destination."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gradecontrol.economics.model import Array, Economics
from gradecontrol.economics.rules import NO_RULE, apply_rules
from gradecontrol.errors import InputError
from gradecontrol.values import Floats


@dataclass(frozen=True)
class Valuation:
    """What each block is worth at each destination. Each array is (destinations, blocks)."""

    destinations: tuple[str, ...]
    profit: Floats
    """Expected, for each tonne."""
    score: Floats
    """What is maximised: the profit, or under rules and loss functions minus the expected loss."""
    probability: Floats
    """That the destination is the best. Under rules, what is short of 1 meets no rule."""

    @property
    def best(self) -> NDArray[np.int16]:
        """The index of each block's destination, if blocks could be dug one by one."""
        return _highest(self.score)[0]


def value_blocks(
    economics: Economics,
    grades: Mapping[str, ArrayLike],
    *,
    density: ArrayLike | None = None,
    materials: Sequence[str | None] | None = None,
) -> Valuation:
    """Value blocks from (realisations, blocks) grades by variable, or (blocks,) known grades.

    With realisations of `density`, a heavy realisation counts for more in profit and score, so
    that expected tonnes times expected profit per tonne is the block's expected profit.
    """
    arrays = {name: np.atleast_2d(array) for name, array in economics.needed(grades).items()}
    sample = next(iter(arrays.values()))
    blocks = sample.shape[1]
    weights = None
    if density is not None and np.ndim(density) == 2:
        weights = np.broadcast_to(np.asarray(density, dtype=sample.dtype), sample.shape)
        weights = weights / weights.mean(axis=0)
    if materials is not None and len(materials) != blocks:
        raise InputError(f"there are {len(materials)} materials for {blocks} blocks")
    if materials is None or not economics.uses_materials:
        return Valuation(economics.names, *_value(economics, arrays, weights, None))
    results = np.empty((3, len(economics.names), blocks))
    labels = np.array(materials, dtype=object)
    for material in set(materials):
        own = np.flatnonzero(labels == material)
        own_grades = {name: array[:, own] for name, array in arrays.items()}
        own_weights = None if weights is None else weights[:, own]
        results[:, :, own] = _value(economics, own_grades, own_weights, material)
    return Valuation(economics.names, *results)


def _value(
    economics: Economics, grades: Mapping[str, Array], weights: Array | None, material: str | None
) -> tuple[Floats, Floats, Floats]:
    def expected(values: Array) -> Floats:
        return (values if weights is None else values * weights).mean(axis=-2).astype(np.float64)

    profit = economics.profit(grades, material)
    count, realisations, _ = profit.shape
    if economics.rules:
        right = apply_rules(economics.rules, economics.names, grades, material)
        attainable = np.take_along_axis(profit, right[None], axis=0)[0]
    else:
        right, attainable = _highest(profit)
    probability = np.array([(right == index).sum(axis=0) for index in range(count)]) / realisations
    mean_profit = expected(profit)
    if economics.maximises_profit:
        return mean_profit, mean_profit, probability
    if economics.objective == "lost_opportunity":
        score = mean_profit.copy()
        for index, kind in enumerate(economics.kinds.values()):
            if kind == "dump":
                score[index] -= expected(attainable - profit[index])
        return mean_profit, score, probability
    losses = [
        expected(_loss(economics, index, right, attainable - profit[index]))
        for index in range(count)
    ]
    return mean_profit, -np.array(losses), probability


def _loss(economics: Economics, chosen: int, right: NDArray[np.int16], forgone: Array) -> Array:
    loss = np.maximum(forgone, 0)
    if economics.rules:
        # A near miss costs less, so that rock too narrow to dig alone joins the most alike.
        distance = np.abs(right - chosen) / len(economics.names)
        breach = (economics.rule_breach_cost or 1.0) * (1 + distance)
        loss = np.where((right == chosen) | (right == NO_RULE), 0, loss + breach)
    return loss * np.where(chosen < right, economics.ore_loss_weight, economics.dilution_weight)


def _highest(values: Array) -> tuple[NDArray[np.int16], Array]:
    """argmax and max over the first axis, several times faster. A grade on a cutoff is ore."""
    index = np.zeros(values.shape[1:], dtype=np.int16)
    top = values[0].copy()
    for rank in range(1, len(values)):
        np.maximum(index, (values[rank] >= top) * np.int16(rank), out=index)
        np.maximum(top, values[rank], out=top)
    return index, top
