"""What edits to dig limits would do, before anyone makes them."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from fastapi import APIRouter, HTTPException
from pydantic import Field

from gradecontrol.digging.editing import EditOutcome, edited_limits
from gradecontrol.digging.gestures import Gesture, edits_for
from gradecontrol.errors import InputError
from gradecontrol.events import DigBlock, Edit, LimitsPublished, Shape
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.blasts import find_estimate
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.limits import MOST_EDITS, Proposal, SeenVersion, find_limits
from gradecontrol_gateway.api.parameters import Id
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.keys import fetch
from gradecontrol_gateway.views.limits import STANDING
from gradecontrol_gateway.views.loads import digs_in

router = APIRouter(
    prefix="/blasts/{blast_id:name}/edits",
    tags=["limits"],
    dependencies=[READERS],
    responses=refusals(400, 404, 409, 413),
)


class EditCost(Value):
    cost: float
    """The expected profit given up. It is negative for a gain."""
    score_cost: float
    """The same in what the site maximises, which rules and loss functions set apart from profit."""
    tonnes_changed: float
    expected_profit: float
    """Of the whole blast, after the edit."""
    width_held: float
    """The share of the area that has the full mining width after the edit."""


class Sketch(Value):
    version: SeenVersion
    edits: list[Edit] = Field(default_factory=list, max_length=MOST_EDITS)
    """Those of the gestures so far."""
    gesture: Gesture
    flitch: int = Field(default=1, ge=1)


class EditPreview(EditCost):
    edits: list[Edit]
    """The earlier ones and the gesture's, ready to be posted to `edits`."""
    dig_blocks: list[DigBlock]
    flitch: int
    narrow: list[Shape]
    """The ground of the gesture's flitch that is then under the mining width."""


class NoPreview(Value):
    problem: str
    """Why the gesture cannot be carried out. On the way to a good one, many cannot."""


@router.post("/cost")
async def cost_edits(gateway: Gateway, blast_id: Id, proposal: Proposal) -> EditCost:
    """What the edits would cost. Nothing is changed."""

    def query(state: State) -> EditCost:
        _, outcome_of = _editor(state, blast_id, proposal.version)
        return EditCost(**_cost_fields(outcome_of(proposal.edits)))

    return await gateway.read(query, gateway.writers)


@router.post("/preview")
async def preview_gesture(
    gateway: Gateway, blast_id: Id, sketch: Sketch
) -> EditPreview | NoPreview:
    """Turn a drag, a split, a fill or an outline into edits, and show the limits after them."""

    def query(state: State) -> EditPreview | NoPreview:
        limits, outcome_of = _editor(state, blast_id, sketch.version)
        blocks = (outcome_of(sketch.edits) if sketch.edits else limits).dig_blocks
        try:
            edits = [*sketch.edits, *edits_for(sketch.gesture, blocks, sketch.flitch)]
            if len(edits) > MOST_EDITS:
                raise InputError(f"at most {MOST_EDITS} areas can change at once: save these first")
            outcome = outcome_of(edits)
            here = [edit for edit in edits if edit.flitch == sketch.flitch]
            narrow = (outcome if here == edits else outcome_of(here)).narrow
        except InputError as error:
            return NoPreview(problem=re.sub(r"^edit \d+: ", "", str(error)))
        return EditPreview(
            **_cost_fields(outcome),
            edits=edits,
            dig_blocks=outcome.dig_blocks,
            flitch=sketch.flitch,
            narrow=narrow,
        )

    return await gateway.read(query, gateway.writers)


def _cost_fields(outcome: EditOutcome) -> dict[str, float]:
    return {name: getattr(outcome, name) for name in EditCost.model_fields}


def _editor(
    state: State, blast_id: str, version: int
) -> tuple[LimitsPublished, Callable[[Sequence[Edit]], EditOutcome]]:
    """As the optimizer does, edit the latest restatement of the lines that were looked at."""
    seen = find_limits(state, blast_id, version)
    standing = fetch(state, STANDING, blast_id)
    current = [v for v in (standing.latest, standing.in_force) if v]
    same = next((v for v in current if v.lines_version == seen.lines_version), None)
    if same is None:
        raise HTTPException(
            409, f"the lines have changed since then: look at version {standing.latest.version}"
        )
    limits = find_limits(state, blast_id, same.version)
    followed = standing.in_force
    in_force = find_limits(state, blast_id, followed.version) if followed else None
    estimate = find_estimate(state, blast_id, limits.estimate_version)
    digs = digs_in(state, blast_id)
    return limits, partial(
        edited_limits, state.site, estimate, limits, in_force=in_force, digs=digs
    )
