"""The movement that each blast's limits allow for, and what a pit's past blasts say of it."""

from pydantic import Field

from gradecontrol.events import BlastFired, LimitsPublished
from gradecontrol.rock import (
    Allowance,
    Blast,
    MovementModel,
    MovementVector,
    allow_for,
    usual_movement,
)
from gradecontrol.runtime import Collection, Context, State, clear_alert, raise_alert
from gradecontrol.values import Value
from gradecontrol_optimizer.records import FIRINGS, blast_record, estimate_of

MONITOR_QUERIED = "monitor-queried"
_RECENT_BLASTS = 30
_MONITORS_REMEMBERED = 20
_QUERIES_TOLD = 5


class AllowedMovement(Value):
    blast: Blast | None = None
    """The design for which it was worked out."""
    vectors: list[MovementVector] = Field(default_factory=list)
    model: MovementModel | None = None

    def is_that_of(self, limits: LimitsPublished) -> bool:
        return (limits.movement, limits.movement_model) == (self.vectors, self.model)

    @property
    def as_reason(self) -> str:
        """For limits that are drawn because of it."""
        if self.model and self.model.predicted:
            return "blast movement was predicted from earlier blasts"
        if self.vectors:
            return "blast movement was measured"
        return "the muckpile was surveyed" if self.model else "blast movement was withdrawn"


class MeasuredBlasts(Value):
    latest_last: list[tuple[Blast, list[MovementVector]]] = Field(default_factory=list)


ALLOWED = Collection("movement", AllowedMovement)
PRESUMED = Collection("presumed-movement", AllowedMovement)
"""Of blasts that are dug with no firing on record. Loads write it, so it is kept apart."""
MEASURED = Collection("measured-blasts", MeasuredBlasts)
"""By pit."""


def movement_in(state: State, blast_id: str) -> AllowedMovement:
    if allowed := state.get(ALLOWED, blast_id):
        return allowed
    if firing := state.get(FIRINGS, blast_id):  # Stores of format 0001 hold only this.
        return AllowedMovement(vectors=firing.movement)
    return state.get(PRESUMED, blast_id) or AllowedMovement()


def review_movement(context: Context, blast_id: str, *, only_if_unsettled: bool = False) -> bool:
    """Work out a fired blast's movement. Returns whether it has changed.

    With `only_if_unsettled`, movement that is known for the present design stays as it is, so that
    lines do not shift whenever another blast is measured.
    """
    firing, record = context.get(FIRINGS, blast_id), blast_record(context, blast_id)
    if firing is None or not record.estimates:
        return False
    blast = estimate_of(context, blast_id, record.estimates[-1]).blast
    before = context.get(ALLOWED, blast_id)
    awaits_prediction = before and not before.vectors and firing.firing_azimuth is not None
    if only_if_unsettled and before and before.blast == blast and not awaits_prediction:
        return False
    vectors, model, queries = _allowance(context, blast, firing)
    allowed = AllowedMovement(blast=blast, vectors=vectors, model=model)
    context.put(ALLOWED, blast_id, allowed)
    if queries and record.closed_at is None:
        message = (
            f"In blast {blast_id}, {'; '.join(queries[:_QUERIES_TOLD])}. Correct the firing, "
            "or confirm a monitor that is right"
        )
        raise_alert(context, MONITOR_QUERIED, blast_id, message)
    else:
        clear_alert(context, MONITOR_QUERIED, blast_id)
    return allowed != before


def _allowance(context: Context, blast: Blast, firing: BlastFired) -> Allowance:
    context.lock(MEASURED.name)
    known = (context.get(MEASURED, blast.pit) or MeasuredBlasts()).latest_last
    others = [each for each in known if each[0].blast_id != blast.blast_id]
    allowance = Allowance([], None, [])
    if not firing.withdrawn:
        settings = context.site.movement
        usual = usual_movement(others)
        allowance = allow_for(
            blast, firing, usual, scatter=settings.scatter, predict=settings.predict
        )
    vectors, model, _ = allowance
    if vectors and not (model and model.predicted):
        every = -(-len(vectors) // _MONITORS_REMEMBERED)
        others.append((blast, vectors[::every]))
    if others != known:
        context.put(MEASURED, blast.pit, MeasuredBlasts(latest_last=others[-_RECENT_BLASTS:]))
    return allowance
