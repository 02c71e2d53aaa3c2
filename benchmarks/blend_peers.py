"""What blending is judged against: fixed cutoffs, and a plan made in hindsight.

Both decide from the product's estimate of each load, and share none of its code.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.blend_mine import (
    CRUSHER_STOP,
    RECLAIM_SHARE,
    STEPS_A_SHIFT,
    STEPS_AN_HOUR,
    Plant,
    Workings,
    rock_of,
)

LEAST_SHARE = 0.5


class Peers:
    """`estimates` has a row for each load, and `is_ore` says which were not dumped."""

    def __init__(self, workings: Workings, estimates: np.ndarray, is_ore: np.ndarray) -> None:
        self.workings, self.deposit, loads = workings, workings.deposit, workings.loads
        self.steps, self.tonnes = loads.steps[is_ore], loads.tonnes[is_ore]
        self.estimates, self.truth = estimates[is_ore], loads.grades[is_ore]
        self.count = workings.shifts * STEPS_A_SHIFT
        self.most_reclaim = RECLAIM_SHARE * workings.rate / STEPS_AN_HOUR
        self.by_step = _summing(self.steps, self.count)

    def play(self, milled: np.ndarray, reclaim: np.ndarray | None, grades: np.ndarray) -> Plant:
        """`milled` is the share of each load. With no `reclaim`, the loader tops up a low bin."""
        plant, rock = Plant(self.workings), rock_of(self.tonnes, grades)
        to_mill, to_pile = (self.by_step @ (rock * s[:, None]) for s in (milled, 1 - milled))
        for step in range(self.count):
            topping_up = self.most_reclaim * (plant.in_bin < plant.rate / 4)
            tonnes = topping_up if reclaim is None else reclaim[step]
            plant.step(step, to_mill[step], to_pile[step], tonnes)
        return plant

    def best_cutoffs(self, merit: Callable[[Plant], object]) -> Plant:
        """A limit on each variable, and reclaim or none, searched in turn on the true grades."""
        signed = self.estimates * np.where(np.arange(self.estimates.shape[1]), -1, 1)
        trials = np.quantile(signed, [0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6], axis=0)
        limits, best = trials[0], None
        for column in [*range(signed.shape[1]), 0]:
            for trial in trials[:, column]:
                tried = np.where(np.arange(len(limits)) == column, trial, limits)
                for reclaim in (None, np.zeros(self.count)):
                    plant = self.play((signed >= tried).all(axis=1) * 1.0, reclaim, self.truth)
                    if best is None or merit(plant) > merit(best):
                        best, chosen = plant, tried
            limits = chosen
        return best

    def hindsight(self) -> tuple[Plant, np.ndarray]:
        """The plant on true grades, and the shifts whose bands it holds on the estimates.

        It knows every load, breakdown and stop, keeps no margin, and may split loads. A mixed pile
        is not linear, so its grades are taken from the round before.
        """
        piles = np.tile(np.average(self.estimates, axis=0, weights=self.tonnes), (self.count, 1))
        for _ in range(4):
            milled, reclaim, held = self._solve(piles)
            rock = self.play(milled, reclaim, self.estimates).piles
            piles = np.where(rock[:, :1] > 1, rock[:, 1:] / np.maximum(rock[:, :1], 1), piles)
        return self.play(milled, reclaim, self.truth), held

    def _solve(self, piles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Columns: tonnes of each load, and by step the reclaim, the bin and the pile; slacks."""
        deposit, count, rate, shifts = (
            self.deposit,
            self.count,
            self.workings.rate,
            self.workings.shifts,
        )
        one = sparse.eye_array(count)
        change = one - sparse.eye_array(count, k=-1)
        shift_of = [_summing(s // STEPS_A_SHIFT, shifts) for s in (self.steps, np.arange(count))]
        rows = [[self.by_step, one, -change, None], [self.by_step, one, None, change]]
        most = [np.full(count, rate / STEPS_AN_HOUR), self.by_step @ self.tonnes]

        rows.append([-shift_of[0], -shift_of[1], None, None])
        least = LEAST_SHARE * rate * STEPS_A_SHIFT / STEPS_AN_HOUR
        most.append(-np.minimum(least, 0.8 * shift_of[0] @ self.tonnes))
        for column, spread in enumerate(self.estimates.std(axis=0)):
            for sign, limit in zip((-1, 1), deposit.limits[:, column], strict=True):
                excess = (sign * (g[:, column] - limit) / spread for g in (self.estimates, piles))
                rows.append([*(s * e for s, e in zip(shift_of, excess, strict=True)), None, None])
                most.append(np.zeros(shifts))
        slacks = shifts * (len(rows) - 3)
        relief = -sparse.eye_array(2 * count + shifts + slacks, slacks, k=-2 * count - shifts)

        gains = [deposit.milled(g) - deposit.piled(g) for g in (self.estimates, piles)]
        penalty = np.full(slacks, 100 * np.abs(gains[0]).mean())
        is_open = ~np.isin(np.arange(count), CRUSHER_STOP)
        upper = [
            self.tonnes * is_open[self.steps],
            self.most_reclaim * is_open,
            np.full(count, rate),
        ]
        upper = np.concatenate([*upper, np.full(count + slacks, np.inf)])
        found = linprog(
            np.concatenate(
                [-gains[0], deposit.reclaim_cost - gains[1], np.zeros(2 * count), penalty]
            ),
            sparse.hstack([sparse.block_array(rows), relief]),
            np.concatenate(most),
            bounds=np.column_stack([np.zeros_like(upper), upper]),
        )
        assert found.success, found.message
        milled, reclaim = np.split(found.x, [len(self.tonnes), len(self.tonnes) + count])[:2]
        return milled / self.tonnes, reclaim, found.x[-slacks:].reshape(-1, shifts).max(axis=0) < 1


def _summing(groups: np.ndarray, count: int) -> sparse.csr_array:
    entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
    return sparse.csr_array(entries, shape=(count, len(groups)))
