"""What the reconciler publishes."""

from typing import Literal

from gradecontrol.events.base import Event, Topic


class ReconciliationUpdated(Event):
    topic = Topic.RECONCILIATION
    type: Literal["reconciliation.updated"] = "reconciliation.updated"
