"""What a reader did with a file, so that nothing is changed or left out in silence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gradecontrol.values import Ints

_ROWS_KEPT = 1000
_ROWS_SHOWN = 5


@dataclass
class Finding:
    """One thing that a reader did or doubted, with the rows that it concerns."""

    code: str
    """A stable name for the kind of finding, such as `below_detection`."""
    message: str
    column: str | None = None
    count: int = 0
    rows: list[int] = field(default_factory=list)
    """The first thousand, numbered as an editor or spreadsheet shows them."""
    warning: bool = True
    """False for routine matters, such as a skipped title."""
    query: bool = False
    """Likely to be a mistake: where somebody can be asked, an import asks before it goes on."""

    def __str__(self) -> str:
        column = f"{self.column}: " if self.column else ""
        rows = f" ({name_rows(self.rows, self.count)})" if self.rows else ""
        return f"{column}{self.message}{rows}"


@dataclass
class Report:
    """How one file was understood, with its warnings and notes."""

    name: str
    rows: int = 0
    """Rows of data, whether or not they could be used."""
    understood: dict[str, Any] = field(default_factory=dict)
    """Format, encoding, separator and the like."""
    columns: dict[str, str] = field(default_factory=dict, kw_only=True)
    """The role or variable that each column was looked up for, by the column's name."""
    _findings: dict[tuple[str, str | None, str], Finding] = field(default_factory=dict)
    _recorded: set[int] = field(default_factory=set, repr=False)

    def warn(
        self,
        code: str,
        message: str,
        rows: Sequence[int] | Ints | None = None,
        column: str | None = None,
        *,
        warning: bool = True,
    ) -> None:
        """Adds to the finding with the same words. An empty `rows` records nothing."""
        if rows is not None and len(rows) == 0:
            return
        finding = self._findings.setdefault(
            (code, column, message), Finding(code, message, column, warning=warning)
        )
        if rows is None:
            finding.count = 1
        elif (
            mark := hash((code, column, message, np.asarray(rows).tobytes()))
        ) not in self._recorded:
            self._recorded.add(mark)  # Reading a column twice must not count its cells twice.
            finding.count += len(rows)
            finding.rows += np.asarray(rows[: _ROWS_KEPT - len(finding.rows)]).tolist()

    def note(
        self,
        code: str,
        message: str,
        rows: Sequence[int] | Ints | None = None,
        column: str | None = None,
    ) -> None:
        self.warn(code, message, rows, column, warning=False)

    def query(
        self,
        code: str,
        message: str,
        rows: Sequence[int] | Ints | None = None,
        column: str | None = None,
    ) -> None:
        """A warning of something that is possible, but more likely a mistake."""
        self.warn(code, message, rows, column)
        if finding := self._findings.get((code, column, message)):
            finding.query = True

    @property
    def size(self) -> str:
        return f"{self.rows:,} row{'s' * (self.rows != 1)}"

    @property
    def findings(self) -> list[Finding]:
        return list(self._findings.values())

    @property
    def warnings(self) -> list[str]:
        return [str(finding) for finding in self.findings if finding.warning]

    @property
    def notes(self) -> list[str]:
        return [str(finding) for finding in self.findings if not finding.warning]

    @property
    def counts(self) -> dict[str, int]:
        """How many rows or cells each kind of finding concerns."""
        counts: Counter[str] = Counter()
        for finding in self.findings:
            counts[finding.code] += finding.count
        return dict(counts)


def name_rows(rows: Sequence[int] | Ints, count: int | None = None) -> str:
    count = len(rows) if count is None else count
    shown = ", ".join(str(row) for row in rows[:_ROWS_SHOWN])
    if count == 1:
        return f"row {shown}"
    return f"{count:,} rows: {shown}{', ...' if count > _ROWS_SHOWN else ''}"
