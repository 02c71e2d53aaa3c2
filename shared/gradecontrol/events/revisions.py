"""Which of two versions of a fact holds, when one was read from a file and the other was sent."""

from datetime import datetime

PER_ISSUE = 10**13
"""A file's revision is the issue that it states times this, plus when it was read, in ms."""
_EARLIEST_READING = 10**12

Rank = tuple[int, datetime, str]
"""An event's revision, time and id."""


def file_revision(issue: int, read_at: datetime) -> int:
    """The revision of what a file or a form states: a higher issue holds, then a later reading."""
    return issue * PER_ISSUE + round(read_at.timestamp() * 1000)


def revision_above(standing: int, entered_at: datetime) -> int:
    """The revision of a person's correction: above `standing`, and below the next file's."""
    return max(file_revision(standing // PER_ISSUE, entered_at), standing + 1)


def supersedes(new: Rank, old: Rank) -> bool:
    """Whether `new`, which has just arrived, replaces `old`.

    The higher revision holds, then the later time. A sent event's revision is compared with the
    issue that a file states, so that `revision: 1` corrects a row of a file that states none.
    """
    if old[0] >= _EARLIEST_READING > new[0]:
        return (new[0], new[1].timestamp() * 1000) > divmod(old[0], PER_ISSUE)
    return new > old
