"""What the services have told the mine about its blasts."""

from gradecontrol import events


class Published:
    """The latest limits of each blast, by blast id."""

    def __init__(self) -> None:
        self.in_force: dict[str, events.LimitsPublished] = {}
        self.latest: dict[str, events.LimitsPublished] = {}
        """Drafts too."""
        self.rejections: list[events.EventRejected] = []
        self._sequences: dict[str, int] = {}

    def hear(self, event: events.Event) -> None:
        match event:
            case events.BlastOpened() | events.BlastSampled():
                known = self._sequences.get(event.blast_id, 0)
                self._sequences[event.blast_id] = max(known, event.sequence)
            case events.LimitsPublished():
                _keep_later(self.latest, event)
                if event.status != "draft":
                    _keep_later(self.in_force, event)
            case events.EventRejected():
                self.rejections.append(event)

    def is_current(self, blast_id: str) -> bool:
        """Whether a blast has limits that use every sample announced for it."""
        limits = self.latest.get(blast_id)
        return limits is not None and limits.sample_sequence >= self._sequences.get(blast_id, 0)


def _keep_later(known: dict[str, events.LimitsPublished], limits: events.LimitsPublished) -> None:
    if limits.blast_id not in known or limits.version > known[limits.blast_id].version:
        known[limits.blast_id] = limits
