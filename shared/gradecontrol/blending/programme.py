"""The linear programme: share each lot among its destinations, for the highest total score."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gradecontrol.values import Floats

MARGIN_STEPS = 5
_SECONDS = 20.0


class PlanningError(Exception):
    """The solver found no plan."""


class Limit(NamedTuple):
    """The sum of `use` x tonnes, over lots and destinations, should be at most `most`."""

    use: Floats
    """(lots, destinations)."""
    most: float
    penalty: float
    """For each unit beyond `most`. No limit is hard, so that there is always a plan."""


class Margin(NamedTuple):
    """Room to keep within a limit, in MARGIN_STEPS equal steps."""

    step: float
    penalties: Floats
    """For each unit of a step that is given up. They fall with the distance from the limit."""


class Solution(NamedTuple):
    tonnes: Floats
    """(lots, destinations)."""
    prices: Floats
    """By limit: what one more unit of it would gain."""


class Programme:
    """`scores` is (lots, destinations), minus infinity where a lot may not go.

    The variables are tonnes moved from a lot's best destination to another. A lot with one
    alternative then needs a bound and no row, which keeps the programme small.
    """

    def __init__(self, tonnes: Floats, scores: Floats, limits: Sequence[Limit]) -> None:
        self._tonnes, self._shape = tonnes, scores.shape
        every, self._best = np.arange(len(tonnes)), scores.argmax(axis=1)
        others = np.isfinite(scores)
        others[every, self._best] = False
        lots, targets = self._lots, self._targets = np.nonzero(others)
        sources, count = self._best[lots], len(limits)

        use = np.array([limit.use for limit in limits])
        self._spare = np.array([limit.most for limit in limits])
        self._spare -= use[:, every, self._best] @ tonnes
        shared = np.flatnonzero(others.sum(axis=1) > 1)
        of_lot = sparse.csr_array(
            (np.ones(len(lots)), (lots, np.arange(len(lots)))), shape=(len(tonnes), len(lots))
        )
        moves = sparse.csr_array(use[:, lots, targets] - use[:, lots, sources])
        relief = -sparse.hstack([sparse.eye_array(count)] * (1 + MARGIN_STEPS))
        matrix = sparse.block_array([[moves, relief], [of_lot[shared], None]]).tocsc()
        self._penalties = np.array([limit.penalty for limit in limits])
        losses, unused = (
            scores[lots, sources] - scores[lots, targets],
            np.zeros(count * MARGIN_STEPS),
        )

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.concatenate([losses, self._penalties, unused])
        model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = np.concatenate([tonnes[lots], np.full(count, np.inf), unused])
        model.row_lower_ = np.full(matrix.shape[0], -np.inf)
        model.row_upper_ = np.concatenate([self._spare, tonnes[shared]])
        columns = model.a_matrix_
        columns.start_, columns.index_, columns.value_ = matrix.indptr, matrix.indices, matrix.data
        self._solver = highspy.Highs()
        for option in (("output_flag", False), ("presolve", "off"), ("time_limit", _SECONDS)):
            self._solver.setOptionValue(*option)
        self._solver.passModel(model)

    def solve(self, margins: Mapping[int, Margin]) -> Solution:
        """`margins` are by limit. A second call starts from the first one's answer."""
        solver, moves, count = self._solver, len(self._lots), len(self._spare)
        for row, (step, penalties) in margins.items():
            solver.changeRowBounds(row, -np.inf, self._spare[row] - step * MARGIN_STEPS)
            for number, penalty in enumerate(np.minimum(penalties, self._penalties[row]), start=1):
                solver.changeColBounds(moves + number * count + row, 0.0, step)
                solver.changeColCost(moves + number * count + row, penalty)
        solver.run()
        if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise PlanningError(f"HiGHS ended with: {solver.modelStatusToString(status)}")
        found = solver.getSolution()
        tonnes = np.zeros(self._shape)
        tonnes[self._lots, self._targets] = found.col_value[:moves]
        tonnes[np.arange(len(tonnes)), self._best] = self._tonnes - tonnes.sum(axis=1)
        return Solution(tonnes.clip(0), np.maximum(-np.array(found.row_dual[:count]), 0))
