"""The blend plans, and the latest reclaim advice."""

from gradecontrol.events import BlendPlanned, ReclaimAdvised
from gradecontrol.runtime import Collection, Context
from gradecontrol_gateway.views.keys import number_key

BLEND_PLANS = Collection("blend-plans", BlendPlanned)
"""By version. All are kept, because decisions cite them."""
RECLAIM_ADVICE = Collection("reclaim-advice", ReclaimAdvised)


def on_planned(context: Context, event: BlendPlanned) -> None:
    context.put(BLEND_PLANS, number_key(event.version), event)


def on_advised(context: Context, event: ReclaimAdvised) -> None:
    context.put(RECLAIM_ADVICE, "", event)
