"""What the services keep of an import, and what they can say of one beforehand."""

from datetime import UTC, datetime
from typing import Self

from pydantic import Field

from gradecontrol.events.base import Imported
from gradecontrol.values import Value


class ImportRecord(Value):
    """An import that the site has taken."""

    import_id: str
    pit: str
    imported_at: datetime
    by: str | None = None
    files: dict[str, dict[str, int]] = Field(default_factory=dict)
    """By file and then by type: how many events were new."""
    undone_at: datetime | None = None
    undone_by: str | None = None

    @classmethod
    def of(cls, source: Imported, pit: str) -> Self:
        return cls(import_id=source.import_id, pit=pit, imported_at=datetime.now(UTC), by=source.by)

    def counting(self, file: str, event_type: str, count: int = 1) -> Self:
        """The record with more events of one file."""
        counts = self.files.get(file, {})
        counts = counts | {event_type: counts.get(event_type, 0) + count}
        return self.model_copy(update={"files": self.files | {file: counts}})


class Preview(Value):
    """What some events would do to the site, in sentences."""

    changes: list[str] = Field(default_factory=list)
    losses: list[str] = Field(default_factory=list)
    """Assays that would be overwritten, and holes that would be dropped."""
    redrawn: list[str] = Field(default_factory=list)
    """Released dig limits whose lines may move."""
    unmatched: int = 0
    """How many results match no hole, and would wait for one."""
    unmatched_examples: list[str] = Field(default_factory=list)
    rejected: dict[str, int] = Field(default_factory=dict)
    """How many events would be refused, by reason."""
    withdrawn_blasts: list[str] = Field(default_factory=list)
    refusal: str | None = None
    """Why an import could not be undone."""
    repeats: int = 0
    """How many events came before, and would change nothing."""
