"""The parameter file of DIGLIM (Norrena, Neufeld and Deutsch, 2002), in the GSLIB style.

After a line that starts START OF PARAMETERS, each line holds a fixed number of values, and
whatever follows them is comment.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

from pydantic import ValidationError

from gradecontrol.diglimits import DiglimSettings, Schedule
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import MEGABYTE, Source, SourceLike, read_text
from gradecontrol.grid import MAX_BLOCKS
from gradecontrol.values import Value

Settings = TypeVar("Settings", bound=Value)

# Blank, or a comment that has slipped onto a line of its own, as when copied from a PDF.
_COMMENT_ONLY = re.compile(r"\s*($|\\)|\s{24,}[a-z]+ [a-z]")

TEMPLATE = r"""                 Parameters for DIGLIM

START OF PARAMETERS:
eprofit.out                \Geo-EAS grid, x counting fastest
2 1                        \columns of expected profit and of grade (0 for none)
diglim.out                 \output: vertices of the limit
diglim.dbg                 \output: convergence trace
grid.out                   \output: share of each block inside the limit
40 2.5 5.0                 \nx, xmn, xsiz
40 2.5 5.0                 \ny, ymn, ysiz
100 100 40                 \seed square: centre x, centre y, side
0 200 0 200                \window: xmin, xmax, ymin, ymax
1                          \ore (1) or waste (0) limit
69069                      \random seed
10.0 0.7 4000 2000 100     \schedule: t0, redfac, ka, k, num
100000 1000                \perturbations in all, and between reports
5.0 20.0                   \shortest and longest edge
5.0                        \farthest move of a vertex
0.5                        \digability, 0 to 1
"""


@dataclass(frozen=True)
class Axis:
    count: int
    first_centre: float
    size: float

    @property
    def start(self) -> float:
        return self.first_centre - self.size / 2


@dataclass(frozen=True)
class DiglimParameters:
    """File names are as written, and columns count from 1."""

    data_file: str
    profit_column: int
    grade_column: int | None
    limit_file: str
    trace_file: str
    fraction_file: str
    x: Axis
    y: Axis
    seed_centre: tuple[float, float]
    seed_side: float
    settings: DiglimSettings


def read_diglim_parameters(source: SourceLike) -> DiglimParameters:
    lines = _Lines(Source.of(source))
    data_file = lines.name("the data file")
    profit_column, grade_column = lines.numbers("profit column", "grade column", whole=2)
    lines.require(profit_column >= 1 and grade_column >= 0, "columns count from 1")
    outputs = [lines.name(f"the {what} file") for what in ("dig limit", "debugging", "grid")]
    x, y = lines.axis("x"), lines.axis("y")
    lines.require(x.count * y.count <= MAX_BLOCKS, f"the limit is {MAX_BLOCKS:,} blocks")
    east, north, side = lines.numbers("xcent", "ycent", "psize")
    lines.require(side > 0, "psize must be above 0")
    west_side, east_side, south_side, north_side = lines.numbers("wxmin", "wxmax", "wymin", "wymax")
    lines.require(
        west_side < east_side and south_side < north_side, "each minimum must be below its maximum"
    )
    (is_ore,) = lines.numbers("iorelim")
    lines.require(is_ore in (0, 1), "iorelim must be 1 (ore) or 0 (waste)")
    (seed,) = lines.numbers("seed", whole=1)
    steps = lines.fields(
        temperature="t0", reduction="redfac", most_tried="ka", most_accepted="k", most_stalls="num"
    )
    steps |= lines.fields(perturbations="maxpert", report_every="nrepo")
    shape = lines.fields(shortest_edge="dismin", longest_edge="dismax")
    lines.require(
        shape["longest_edge"] >= 2 * shape["shortest_edge"], "dismax must be at least twice dismin"
    )
    shape |= lines.fields(step="dmax") | lines.fields(digability="dig")
    settings = lines.build(
        DiglimSettings,
        window=(west_side, south_side, east_side, north_side),
        is_ore=bool(is_ore),
        seed=abs(int(seed)) % 2**63,
        schedule=lines.build(Schedule, **steps),
        **shape,
    )
    limit_file, trace_file, fraction_file = outputs
    return DiglimParameters(
        data_file,
        int(profit_column),
        int(grade_column) or None,
        limit_file,
        trace_file,
        fraction_file,
        x,
        y,
        (east, north),
        side,
        settings,
    )


class _Lines:
    def __init__(self, source: Source) -> None:
        source.check_size(MEGABYTE, "a parameter file")
        self.source, self.row = source, 0
        self._places: dict[str, tuple[str, int]] = {}
        lines = read_text(source, None, Report(source.name)).split("\n")
        self._rest: Iterator[tuple[int, str]] = (
            (n, line.strip()) for n, line in enumerate(lines, 1) if not _COMMENT_ONLY.match(line)
        )
        if not any(line.upper().startswith("START") for _, line in self._rest):
            raise source.error("no line starts with START OF PARAMETERS")

    def require(self, holds: bool, cause: str) -> None:
        if not holds:
            raise self.source.error(cause, self.row)

    def name(self, what: str) -> str:
        """Up to the first space, as in GSLIB, or else in quotes."""
        found = re.match(r"""^"([^"\0]+)"|^'([^'\0]+)'|^([^\s\\\0][^\s\0]*)""", self._next(what))
        if found is None:
            raise self.source.error(f"the name of {what} is missing", self.row)
        return next(name for name in found.groups() if name).replace("\\", "/")

    def numbers(self, *names: str, whole: int = 0) -> list[float]:
        """The first `whole` of them must be whole numbers."""
        line = self._next(", ".join(names))
        if re.fullmatch(r"[-+\d.]+", line) and len(names) > 1:  # Fortran reads on past a line's end
            line += " " + self._next(", ".join(names[1:]))
        words = line.split("\\")[0].replace(",", " ").split()
        numbers = []
        for place, name in enumerate(names):
            self.require(
                place < len(words), f"{name} is missing: this line holds {', '.join(names)}"
            )
            try:
                numbers.append(float(words[place].lower().replace("d", "e")))
            except ValueError:
                numbers.append(math.nan)
            self.require(
                abs(numbers[-1]) < 1e30, f"{name} must be a number, not {words[place][:40]!r}"
            )
            self.require(
                place >= whole or numbers[-1].is_integer(), f"{name} must be a whole number"
            )
        return numbers

    def axis(self, letter: str) -> Axis:
        count, first_centre, size = self.numbers(
            f"n{letter}", f"{letter}mn", f"{letter}siz", whole=1
        )
        self.require(count >= 1 and size > 0, f"n{letter} and {letter}siz must be above 0")
        return Axis(int(count), first_centre, size)

    def fields(self, **names: str) -> dict[str, float]:
        """Numbers by the field that they fill, which `build` checks."""
        numbers = self.numbers(*names.values())
        self._places |= {field: (name, self.row) for field, name in names.items()}
        return dict(zip(names, numbers, strict=True))

    def build(self, kind: type[Settings], **fields: object) -> Settings:
        try:
            return kind.model_validate(fields)
        except ValidationError as error:
            problem = error.errors()[0]
            name, row = self._places[str(problem["loc"][0])]
            raise self.source.error(f"{name}: {problem['msg']}", row) from error

    def _next(self, what: str) -> str:
        self.row, line = next(self._rest, (0, ""))
        if not line:
            raise self.source.error(f"the file ends before {what}")
        return line
