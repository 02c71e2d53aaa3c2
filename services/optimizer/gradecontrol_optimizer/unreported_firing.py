"""A blast that is being dug has been fired and has moved, though nobody has said so."""

from gradecontrol.rock import Blast, allow_for_unreported
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol_optimizer.movement import MEASURED, PRESUMED, AllowedMovement, MeasuredBlasts
from gradecontrol_optimizer.records import FIRINGS
from gradecontrol_optimizer.versions import DRAW

FIRING_UNREPORTED = "firing-unreported"
LOADS_AS_PROOF = 3
"""Fewer may be a neighbour's, put down to the wrong blast."""


def presume_fired(context: Context, blast: Blast) -> None:
    """A pit that has never measured movement is left alone: it may not report firings at all."""
    blast_id = blast.blast_id
    if context.get(PRESUMED, blast_id):
        return
    past = (context.get(MEASURED, blast.pit) or MeasuredBlasts()).latest_last
    settings = context.site.movement
    # A firing that was withdrawn is a person's word that the rock has not moved.
    guides = past if settings.predict and not context.get(FIRINGS, blast_id) else []
    vectors, model, _ = allow_for_unreported(blast, guides, scatter=settings.scatter)
    context.put(PRESUMED, blast_id, AllowedMovement(blast=blast, vectors=vectors, model=model))
    if vectors:
        context.schedule(DRAW, blast_id)
    if past:
        lines = (
            f"are being moved {vectors[0].length:.1f} {context.site.length_unit}, as predicted "
            "from the blasts around it"
            if vectors
            else "allow for no movement"
        )
        message = (
            f"Blast {blast_id} is being dug, and nobody has reported its firing. Its lines "
            f"{lines}. Report the firing, with any monitors"
        )
        raise_alert(context, FIRING_UNREPORTED, blast_id, message)


def forget(context: Context, blast_id: str) -> None:
    """All of the blast's loads have been taken back."""
    if presumed := context.get(PRESUMED, blast_id):
        context.delete(PRESUMED, blast_id)
        clear(context, blast_id)
        if presumed.vectors:
            context.schedule(DRAW, blast_id)


def clear(context: Context, blast_id: str) -> None:
    """The blast's firing has been reported, or it has been closed."""
    clear_alert(context, FIRING_UNREPORTED, blast_id)
