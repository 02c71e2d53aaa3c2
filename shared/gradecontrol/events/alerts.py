"""Alerts from any service, and events that were refused."""

from typing import Literal

from pydantic import Field

from gradecontrol.events.base import Event, Input, Name, Note, Topic

Severity = Literal["warning", "critical"]


class _Alert(Event):
    topic = Topic.ALERTS

    alert_id: Name
    """One for each time that a condition arises."""

    @property
    def key(self) -> str:
        return self.alert_id


class AlertRaised(_Alert):
    """Something needs a person."""

    type: Literal["alert.raised"] = "alert.raised"
    kind: Name
    subject: str
    """The blast, batch, feed or factor concerned."""
    severity: Severity
    message: str
    details: dict[str, float | str | None] = Field(default_factory=dict)


class AlertCleared(_Alert):
    """The cause of an alert has gone."""

    type: Literal["alert.cleared"] = "alert.cleared"
    kind: Name
    subject: str
    message: str = ""


class AlertAcknowledged(Input):
    """Someone has seen an alert. It stays active until its cause has gone."""

    topic = Topic.GEOLOGY
    accepted_topic = Topic.ALERTS
    type: Literal["alert.acknowledged"] = "alert.acknowledged"
    alert_id: Name
    author: Name
    note: Note = ""

    @property
    def accepted_key(self) -> str:
        return self.alert_id


class EventRejected(Event):
    """A service refused an event. The whole message is kept in that service's store."""

    topic = Topic.REJECTED
    type: Literal["event.rejected"] = "event.rejected"
    service: str
    event_id: str | None
    """Missing where the message was too broken to have one."""
    event_type: str | None
    reason: str
    body: str
    """The message as it arrived, cut short if `truncated`."""
    truncated: bool = False

    @property
    def key(self) -> str:
        return self.id
