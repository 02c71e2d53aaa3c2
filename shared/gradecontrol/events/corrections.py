"""Putting right what was closed too soon, waits in vain, or should not have been imported."""

from typing import Literal

from pydantic import Field

from gradecontrol.events.base import BlastInput, Input, Name, Note, Topic


class BlastReopened(BlastInput):
    """A closed blast has rock left. Its last limits hold again, and follow new assays."""

    type: Literal["blast.reopened"] = "blast.reopened"
    author: Name
    reason: Note = Field(min_length=1)


class WaitingDiscarded(Input):
    """Events that wait for a hole or blast stop waiting. Each is kept as `event.rejected`."""

    topic = Topic.GEOLOGY
    type: Literal["waiting.discarded"] = "waiting.discarded"
    event_ids: list[Name] = Field(min_length=1, max_length=1000)
    author: Name
    reason: Note = Field(min_length=1)


class ImportUndone(Input):
    """Takes back every event that an import brought. What they replaced holds again."""

    topic = Topic.GEOLOGY
    accepted_topic = Topic.PRODUCTION
    type: Literal["import.undone"] = "import.undone"
    import_id: Name
