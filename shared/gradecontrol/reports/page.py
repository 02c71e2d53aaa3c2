"""One self-contained HTML page of text, tables and pictures. All text is escaped."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from gradecontrol import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gradecontrol.reports"), autoescape=True
)


class Page:
    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._parts: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._parts.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self._parts.append({"kind": "text", "text": text})

    def warning(self, text: str) -> None:
        self._parts.append({"kind": "warning", "text": text})

    def table(
        self, columns: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
    ) -> None:
        """Numbers are set right and rounded for reading; `None` shows as a dash."""
        rows = list(rows)
        numeric = [any(isinstance(row[i], Real) for row in rows) for i in range(len(columns))]
        cells = [[readable(cell) for cell in row] for row in rows]
        self._parts.append(
            {
                "kind": "table",
                "columns": columns,
                "rows": cells,
                "numeric": numeric,
                "text": caption,
            }
        )

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110, bbox_inches="tight")
        self._parts.append(
            {
                "kind": "figure",
                "png": base64.b64encode(picture.getvalue()).decode(),
                "text": caption,
            }
        )

    def html(self) -> str:
        return _TEMPLATES.get_template("page.html").render(
            title=self._title, subtitle=self._subtitle, parts=self._parts, version=__version__
        )

    def write(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.html(), encoding="utf-8")


def readable(value: object) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if isinstance(value, Integral) or abs(number) >= 1000:
        return f"{number:,.0f}"
    if 0 < abs(number) < 0.01:
        return f"{number:.2g}"
    return f"{number:.3f}" if abs(number) < 10 else f"{number:.1f}"
