"""What the mine knew before the first blast: its past holes, and its long-term model."""

import numpy as np

from gradecontrol.rough_mine.chance import stream
from gradecontrol.rough_mine.deposits import Deposit
from gradecontrol.rough_mine.drilling import RC_BENCHES, drill_blastholes, drill_rc_holes, stack
from gradecontrol.rough_mine.layout import TOP_FLOOR, lattice, lay_out, pit_outline
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.values import Floats

MODEL_BLOCK = 10.0
"""The side of the long-term model's blocks, in metres. They are one bench high."""
_MODEL_ERROR = 0.1
_PAST_BENCHES = 3


def past_samples(plan: MinePlan, deposit: Deposit) -> tuple[Floats, Floats]:
    """The (n, 3) middles and the assays of the samples from three benches above the top one.

    With RC holes they are composited to the height of a flitch.
    """
    if plan.drilling == "blastholes":
        numbers = range(-_PAST_BENCHES * plan.blasts_per_bench, 0)
        drillings = [drill_blastholes(plan, deposit, lay_out(plan, n)) for n in numbers]
        return np.vstack([d.points for d in drillings]), np.hstack([d.assays for d in drillings])
    rc = drill_rc_holes(plan, deposit, -RC_BENCHES)
    flitch = (rc.points[:, 2] - TOP_FLOOR) // (plan.bench_height / plan.flitches)
    composite = np.unique([rc.hole_index, flitch], axis=1, return_inverse=True)[1].ravel()
    means = [np.bincount(composite, c) / np.bincount(composite) for c in (*rc.points.T, rc.assays)]
    return np.column_stack(means[:3]), means[3]


def long_term_model(plan: MinePlan, deposit: Deposit) -> dict[str, Floats]:
    """The columns X, Y, Z and the variable: true block grades, with a 10% error and any bias."""
    places = lattice(pit_outline(plan).buffer(2 * MODEL_BLOCK), MODEL_BLOCK)
    benches = np.arange(plan.benches, dtype=np.float64)
    centres = stack(places, TOP_FLOOR + (0.5 - benches) * plan.bench_height)
    offsets = (np.indices((5, 5, 5)).reshape(3, -1).T - 2) / 5
    size = np.array([MODEL_BLOCK, MODEL_BLOCK, plan.bench_height])
    grades = np.mean([deposit.grades(centres + offset * size) for offset in offsets], axis=0)
    errors = stream(plan.seed, "model").gamma(_MODEL_ERROR**-2, _MODEL_ERROR**2, len(grades))
    bias = np.where(benches >= plan.faults.model_bias_from_bench, plan.faults.model_bias, 1)
    columns = *centres.T, grades * errors * np.tile(bias, len(places))
    return dict(zip(("X", "Y", "Z", deposit.variable), columns, strict=True))
