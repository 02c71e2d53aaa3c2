"""What ingest remembers: blasts, their holes and results, and where they lie."""

from collections.abc import Iterator
from functools import cached_property

import shapely

from gradecontrol.blast_index import BlastIndex, Bounds, Cell
from gradecontrol.events import Blast, Hole
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_ingest.results import HoleRecord
from gradecontrol_ingest.results import Rank as Rank

NO_BLAST = ""


class BlastRecord(Value):
    blast: Blast
    design: Rank
    fired: bool = False
    closed: bool = False
    withdrawn: bool = False
    """It is closed, has no holes, and may be designed again."""
    throw: float = 0.0
    """Stored by earlier releases, and no longer used."""

    @cached_property
    def polygon(self) -> shapely.Polygon:
        polygon = self.blast.polygon
        shapely.prepare(polygon)
        return polygon


class Owners(Value):
    """The (blast, hole) pairs that answer to a name. An RC hole's blast is `NO_BLAST`."""

    holes: list[tuple[str, str]]


class RcHoleRecord(HoleRecord):
    described: Rank


class Trace(Value):
    """The elevations between which an RC hole runs."""

    lowest: float
    highest: float


class KnownLoad(Value):
    digest: str


class Mark(Value):
    """A document whose key says it all."""


BLASTS = Collection("blasts", BlastRecord)
OPEN_BLASTS = Collection("open-blasts", Mark)
"""By pit and blast."""
HOLES = Collection("holes", HoleRecord)
"""By blast and hole."""
RC_HOLES = Collection("rc-holes", RcHoleRecord)
"""By pit and hole."""
RC_TRACES = Collection("rc-traces", Trace)
"""By pit, cell and hole. An earlier trace may linger, and only costs a look."""
NAMES = Collection("names", Owners)
"""By pit, "hole" or "sample", and the id."""
CELLS = BlastIndex("cells", Cell)
LOADS = Collection("loads", KnownLoad)
"""Loads that earlier releases located here. The optimizer now keeps every load's id."""


def open_blasts(state: State, pit: str | None = None) -> Iterator[BlastRecord]:
    for (_, blast_id), _ in state.scan(OPEN_BLASTS, pit or ()):
        yield blast_record(state, blast_id)


def blast_record(state: State, blast_id: str) -> BlastRecord:
    """For an id that came from the register itself."""
    record = state.get(BLASTS, blast_id)
    assert record is not None
    return record


def index_blast(context: Context, blast: Blast, bounds: Bounds) -> None:
    CELLS.add(context, blast, bounds)


def blasts_near(
    state: State,
    pit: str,
    bounds: Bounds,
    reach: float,
    elevation: float | None = None,
    benches: float = 0,
) -> list[BlastRecord]:
    """Blasts that may lie within `reach` of `bounds` and `benches` heights of `elevation`."""
    found = {
        blast_id
        for blast_id, floor, height, _ in CELLS.near(state, pit, bounds, reach)
        if elevation is None or abs(elevation - floor - height / 2) <= benches * height
    }
    return [blast_record(state, blast_id) for blast_id in sorted(found)]


def names_of(hole: Hole) -> list[tuple[str, str]]:
    """What an assay may call the hole."""
    return [("hole", hole.hole_id), *(("sample", tag) for tag in hole.sample_ids)]


def name_hole(context: Context, pit: str, blast_id: str, hole: Hole, *, answers: bool) -> None:
    """Enter the hole under its names, or take it out."""
    owner = blast_id, hole.hole_id
    for name in names_of(hole):
        owners = context.get(NAMES, (pit, *name))
        others = [other for other in owners.holes if other != owner] if owners else []
        context.put(NAMES, (pit, *name), Owners(holes=[*others, owner] if answers else others))
