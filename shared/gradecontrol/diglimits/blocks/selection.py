"""Whole blocks under a mining width, for callers that need no polygons."""

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.diglimits.blocks.certificate import Certificate, bound_loss
from gradecontrol.diglimits.blocks.contacts import contact_contrasts, pay_for_contacts
from gradecontrol.diglimits.blocks.problem import Footprint, WidthProblem
from gradecontrol.diglimits.blocks.search import search
from gradecontrol.diglimits.blocks.tonnage import enforce_minimum
from gradecontrol.errors import InputError
from gradecontrol.values import Ints


def select_blocks(
    values: ArrayLike,
    footprint: Footprint,
    *,
    inside: ArrayLike | None = None,
    tonnes: ArrayLike | None = None,
    minimum_tonnes: float = 0.0,
    standing: ArrayLike | None = None,
    frozen: ArrayLike | None = None,
    overhang: bool = False,
    seed: int = 0,
    effort: float = 1.0,
    mixing_depth: float = 0.0,
) -> Ints:
    """The destination of each block that gives the most value under a mining width.

    `values` is (rows, columns, destinations) and `footprint` the width in (rows, columns). Blocks
    that are not `inside` get -1. The other options are those of `draw_limits` and `LimitSettings`,
    but `mixing_depth` is in blocks, and `overhang` changes nothing if every block is inside.
    """
    if not 0 < effort <= 100:
        raise InputError(f"effort must be above 0 and at most 100, not {effort}")
    problem = _problem(values, footprint, inside, standing, frozen, overhang)
    if minimum_tonnes and tonnes is None:
        raise InputError("a minimum tonnage needs the tonnes of each block")
    labels = pay_for_contacts(
        problem,
        search(problem, seed=seed, effort=effort),
        mixing_depth * contact_contrasts(problem.values, problem.core),
    )
    if minimum_tonnes and tonnes is not None:
        labels = enforce_minimum(problem, labels, problem.checked_tonnes(tonnes), minimum_tonnes)
    return problem.cropped(labels)


def certify(
    values: ArrayLike,
    footprint: Footprint,
    labels: ArrayLike | None,
    *,
    inside: ArrayLike | None = None,
    frozen: ArrayLike | None = None,
    overhang: bool = False,
    seconds: float = 30.0,
) -> Certificate:
    """How much better than `labels` a selection could be. With None, HiGHS solves from scratch.

    Arguments are as for `select_blocks`. The bound ignores any minimum tonnage.
    """
    problem = _problem(values, footprint, inside, None, frozen, overhang)
    if labels is None:
        return bound_loss(problem, None, seconds)
    given = problem.with_margin(labels, "labels", -1).astype(np.int64)
    return bound_loss(problem, given, seconds)


def _problem(
    values: ArrayLike,
    footprint: Footprint,
    inside: ArrayLike | None,
    standing: ArrayLike | None,
    frozen: ArrayLike | None,
    overhang: bool,
) -> WidthProblem:
    overhang = overhang and inside is not None and not np.all(inside)
    return WidthProblem.of(
        values, footprint, inside=inside, standing=standing, frozen=frozen, overhang=overhang
    )
