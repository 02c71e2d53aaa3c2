"""How far a selection can be from the best possible: a bound proved by HiGHS."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from gradecontrol.diglimits.blocks.problem import WidthProblem, square_sums, typical, under_squares
from gradecontrol.errors import InputError
from gradecontrol.values import Bools, Floats, Ints

MAX_SIZE = 4_000_000  # variables x blocks in a square: about a gigabyte inside HiGHS
_ROUNDING = 1e-6

# Presolve and the opening heuristic take many times longer than the root relaxation, which is
# nearly always tight.
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_rel_gap": 1e-6,
}


@dataclass(frozen=True)
class Certificate:
    """A selection's loss against free selection, and a bound on it, in the unit of the values."""

    loss: float
    """Of the selection given, or else of what HiGHS found: infinite if it found none."""
    lower_bound: float
    """No selection that holds the mining width loses less."""

    @property
    def gap(self) -> float:
        """The share of the loss that a better selection could avoid, at most."""
        return max(1 - self.lower_bound / self.loss, 0.0) if self.loss > _ROUNDING else 0.0

    @property
    def proven(self) -> bool:
        return self.gap < 1e-4


def bound_loss(problem: WidthProblem, labels: Ints | None, seconds: float) -> Certificate:
    """Solve the mining-width problem as an integer programme, for about `seconds` at most.

    Most blocks are far from any contact, where the width holds by itself. So the rule is imposed
    only near contested blocks, and then wherever the solution breaks it. Each such programme is a
    relaxation of the whole, and its bound holds for the whole.
    """
    deadline = time.monotonic() + seconds
    losses = problem.losses()
    solution = problem.complete(losses.argmin(axis=2))
    unavoidable = bound = max(problem.free_value - problem.value_of(solution), 0.0)
    loss = math.inf if labels is None else max(problem.free_value - problem.value_of(labels), 0.0)
    start = None if labels is None or problem.too_narrow(labels).any() else labels
    contested = np.zeros_like(problem.core) if labels is None else labels != solution
    while (narrow := problem.too_narrow(solution)).any():
        if Certificate(loss, bound).proven or (left := deadline - time.monotonic()) <= 0:
            return Certificate(loss, min(bound, loss))
        contested |= ndimage.maximum_filter(narrow | contested, 3)
        squares = problem.squares & square_sums(contested & problem.needed, problem.footprint)
        relaxed = replace(
            problem,
            needed=problem.needed & contested,
            core=problem.core & under_squares(squares, problem.footprint),
            allowed=problem.allowed & squares[..., None],
        )
        found, proved = _solve(relaxed, losses, start, left)
        bound = max(bound, unavoidable + proved)
        if found is None:
            return Certificate(loss, min(bound, loss))
        solution = problem.complete(np.where(relaxed.core, found, losses.argmin(axis=2)))
    if labels is None:
        loss = max(problem.free_value - problem.value_of(solution), 0.0)
    return Certificate(loss, min(bound, loss))


def _solve(
    problem: WidthProblem, losses: Floats, start: Ints | None, seconds: float
) -> tuple[Ints | None, float]:
    """The best labels found for the core, if any, and a bound on what its free blocks lose."""
    import highspy  # slow to load, and the services never need it

    is_free, every_label = (problem.frozen < 0)[..., None], np.arange(problem.destinations)
    choices = problem.core[..., None] & (is_free | (problem.frozen[..., None] == every_label))
    if (
        size := int(choices.sum() + problem.allowed.sum()) * math.prod(problem.footprint)
    ) > MAX_SIZE:
        raise InputError(
            f"this grid is too large to certify: its programme has size {size:,}, and the limit "
            f"is {MAX_SIZE:,}"
        )
    matrix, lower, upper = _constraints(problem, choices)
    count, own_losses = matrix.shape[1], (losses * is_free)[choices]
    scale = typical(own_losses) or 1.0
    variables = np.arange(count, dtype=np.int32)
    highs = highspy.Highs()
    for option, value in (_OPTIONS | {"time_limit": seconds}).items():
        highs.setOptionValue(option, value)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(len(own_losses), variables[: len(own_losses)], own_losses / scale)
    highs.changeColsIntegrality(count, variables, np.ones(count, np.uint8))
    highs.addRows(
        len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    if start is not None:
        chosen = start[..., None] == every_label
        uniform = ~square_sums(problem.core[..., None] & ~chosen, problem.footprint)
        highs.setSolution(count, variables, np.r_[chosen[choices], uniform[problem.allowed]] * 1.0)
    highs.run()
    bound, solution = highs.getInfo().mip_dual_bound * scale, highs.getSolution()
    bound = bound if 0 < bound < math.inf else 0.0
    if not solution.value_valid:
        return None, bound
    taken = np.zeros(choices.shape)
    taken[choices] = solution.col_value[: len(own_losses)]
    return taken.argmax(axis=2), bound


def _constraints(
    problem: WidthProblem, choices: Bools
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Over x (a block has a destination) and y (a square has it throughout).

    Beside the definition, a valid inequality tightens the relaxation a great deal: where a block
    has a destination and its neighbour has not, a square of that destination ends between them.
    """
    height, width = problem.footprint
    total = int(choices.sum() + problem.allowed.sum())
    margins = [(height, height), (width, width), (0, 0)]
    x, y = np.full(choices.shape, -1), np.full(choices.shape, -1)
    x[choices] = np.arange(choices.sum())
    y[problem.allowed] = np.arange(choices.sum(), total)
    x, y = np.pad(x, margins, constant_values=-1), np.pad(y, margins, constant_values=-1)
    core = np.pad(np.broadcast_to(problem.core[..., None], choices.shape), margins)

    def at(numbers: np.ndarray, down: int, right: int) -> np.ndarray:
        return np.roll(numbers, (-down, -right), axis=(0, 1))[height:-height, width:-width]

    def rows(where: Bools, plus: list[Ints], minus: list[Ints]) -> sparse.csr_array:
        terms = np.stack([term[where] for term in plus + minus], axis=1)
        row, place = np.nonzero(terms >= 0)
        signs = np.where(place < len(plus), 1.0, -1.0)
        return sparse.csr_array((signs, (row, terms[row, place])), shape=(len(terms), total))

    own, needed = at(x, 0, 0), choices & problem.needed[..., None]
    offsets = [(down, right) for down in range(height) for right in range(width)]
    one_each = rows(problem.core, [own[..., k] for k in range(problem.destinations)], [])
    at_most = [rows(needed, [own], [at(y, -down, -right) for down, right in offsets])]
    at_most += [
        rows(problem.allowed & at(core, *offset), [at(y, 0, 0)], [at(x, *offset)])
        for offset in offsets
    ]
    for step in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        ending = [(d, r) for d, r in offsets if (d + step[0], r + step[1]) not in offsets]
        squares = [at(y, -down, -right) for down, right in ending]
        at_most.append(rows(needed & at(core, *step), [own], [at(x, *step), *squares]))
    matrix = sparse.vstack([one_each, *at_most], format="csr")
    is_equation = np.arange(matrix.shape[0]) < one_each.shape[0]
    return matrix, np.where(is_equation, 1.0, -np.inf), is_equation.astype(float)
