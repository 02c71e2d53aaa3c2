"""How far a selection can be from the best possible: a bound proved by HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gradecontrol.diglimits.ground import Ground, square_sums
from gradecontrol.errors import InputError
from gradecontrol.values import Bools, Ints

MAX_CHOICES = 200_000  # blocks x destinations


@dataclass(frozen=True)
class Certificate:
    """Losses are against free selection, in the unit of the values."""

    loss: float
    """Of the selection given, or of the best that HiGHS found if none was."""
    lower_bound: float
    """No selection that holds the mining width loses less."""

    @property
    def gap(self) -> float:
        """The share of the loss that a better selection could avoid, at most."""
        return max(1 - self.lower_bound / self.loss, 0.0) if self.loss > 0 else 0.0

    @property
    def proven(self) -> bool:
        return self.gap < 1e-4


def bound_loss(ground: Ground, labels: Ints | None, seconds: float) -> Certificate:
    """Solve the mining-width problem as an integer programme, for `seconds` at most."""
    import highspy  # a tenth of a second to load, and the services never need it

    choices = ground.core[..., None] & (
        (ground.frozen < 0)[..., None]
        | (ground.frozen[..., None] == np.arange(ground.destinations))
    )
    if choices.sum() > MAX_CHOICES:
        raise InputError(
            f"a certificate takes at most {MAX_CHOICES:,} blocks x destinations, not {choices.sum():,}"
        )
    losses = ground.losses()
    settled = np.where(ground.core, -1, ground.complete(losses.argmin(axis=2)))
    hosted = ground.with_tips(ground.values)
    own = (ground.hosts.ravel() == np.arange(ground.hosts.size)).reshape(settled.shape)
    row, column = np.nonzero(own & (settled >= 0) & (settled < ground.destinations))
    reachable = (
        hosted[ground.core].max(axis=1).sum() + hosted[row, column, settled[row, column]].sum()
    )
    unavoidable = max(ground.free_value - float(reachable), 0.0)
    known = np.inf if labels is None else ground.free_value - ground.value_of(labels)
    if not losses[choices].any():
        return Certificate(unavoidable if labels is None else known, unavoidable)

    matrix, lower, upper = _constraints(ground, choices)
    count, scale = matrix.shape[1], float(np.median(losses[choices & (losses > 0)]))
    costs = np.pad(losses[choices] / scale, (0, count - int(choices.sum())))
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "time_limit": float(seconds),
        "mip_rel_gap": 1e-6,
    }.items():
        highs.setOptionValue(option, value)
    highs.addVars(count, np.zeros(count), np.ones(count))
    variables = np.arange(count, dtype=np.int32)
    highs.changeColsCost(count, variables, costs)
    highs.changeColsIntegrality(count, variables, np.ones(count, np.uint8))
    highs.addRows(
        len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    if labels is not None and not ground.too_narrow(labels).any():
        chosen = labels[..., None] == np.arange(ground.destinations)
        uniform = ~square_sums(ground.core[..., None] & ~chosen, ground.footprint)
        start = np.concatenate([chosen[choices], uniform[ground.allowed]]).astype(float)
        highs.setSolution(count, variables, start)
    highs.run()
    info = highs.getInfo()
    loss = unavoidable + info.objective_function_value * scale if labels is None else known
    return Certificate(loss, min(unavoidable + max(info.mip_dual_bound, 0.0) * scale, loss))


def _constraints(ground: Ground, choices: Bools) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Over x (a block has a destination) and y (a square has it throughout).

    Beside the definition, a valid inequality tightens the relaxation a great deal: where a block
    has a destination and its neighbour has not, a square of that destination ends between them.
    """
    height, width = ground.footprint
    total = int(choices.sum() + ground.allowed.sum())
    margins = [(height, height), (width, width), (0, 0)]
    x, y = np.full(choices.shape, -1), np.full(choices.shape, -1)
    x[choices] = np.arange(choices.sum())
    y[ground.allowed] = np.arange(choices.sum(), total)
    x, y = np.pad(x, margins, constant_values=-1), np.pad(y, margins, constant_values=-1)
    core = np.pad(np.broadcast_to(ground.core[..., None], choices.shape), margins)

    def at(numbers: np.ndarray, down: int, right: int) -> np.ndarray:
        return np.roll(numbers, (-down, -right), axis=(0, 1))[height:-height, width:-width]

    def rows(where: Bools, plus: list[Ints], minus: list[Ints]) -> sparse.csr_array:
        terms = np.stack([term[where] for term in plus + minus], axis=1)
        row, place = np.nonzero(terms >= 0)
        signs = np.where(place < len(plus), 1.0, -1.0)
        return sparse.csr_array((signs, (row, terms[row, place])), shape=(len(terms), total))

    own, needed = at(x, 0, 0), choices & ground.needed[..., None]
    offsets = [(down, right) for down in range(height) for right in range(width)]
    one_each = rows(ground.core, [own[..., k] for k in range(ground.destinations)], [])
    at_most = [rows(needed, [own], [at(y, -down, -right) for down, right in offsets])]
    at_most += [
        rows(ground.allowed & at(core, *offset), [at(y, 0, 0)], [at(x, *offset)])
        for offset in offsets
    ]
    for step in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        ending = [(d, r) for d, r in offsets if (d + step[0], r + step[1]) not in offsets]
        squares = [at(y, -down, -right) for down, right in ending]
        at_most.append(rows(needed & at(core, *step), [own], [at(x, *step), *squares]))
    matrix = sparse.vstack([one_each, *at_most], format="csr")
    is_equation = np.arange(matrix.shape[0]) < one_each.shape[0]
    return matrix, np.where(is_equation, 1.0, -np.inf), is_equation.astype(float)
