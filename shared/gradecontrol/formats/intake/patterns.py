"""Patterns and outlines as blast designs, joined to each other and to the blasts that stand."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely

from gradecontrol.errors import InputError
from gradecontrol.events import Blast, BlastDesigned, rings_of
from gradecontrol.formats.holes import ROUNDED_ID, Holes, holes_at, placed_rows
from gradecontrol.formats.intake.drilling import (
    Drilling,
    hole_name,
    known_fields,
    listed_holes,
    refuse_strays,
    revised,
    traced_outline,
)
from gradecontrol.formats.intake.envelope import Details, Draft
from gradecontrol.formats.intake.holdings import KnownBlast
from gradecontrol.formats.intake.levels import Levels
from gradecontrol.formats.intake.outlines import (
    Outline,
    canonical,
    only_one,
    query_far_corners,
    refuse_overlaps,
)
from gradecontrol.formats.numbers import mask
from gradecontrol.formats.positions import check_positions
from gradecontrol.formats.report import name_rows
from gradecontrol.formats.roles import fold
from gradecontrol.formats.source import Source
from gradecontrol.formats.table import Table
from gradecontrol.grid import BlockGrid
from gradecontrol.layout import hole_spacing, outline_blasts
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.site import Site
from gradecontrol.values import Floats, Ints

MAX_PATTERN_ROWS = 100_000


Standing = Callable[[str], KnownBlast | None]
"""Looks up a blast that the site already has, by its id."""


class _Group(NamedTuple):
    name: str
    holes: Ints
    outline: Outline | None = None
    traced: shapely.Polygon | None = None
    """Around the holes, for want of a drawn outline."""


@dataclass
class Designer:
    site: Site
    details: Details
    outlines: list[Outline]
    standing: Standing
    _used: set[Outline] = field(default_factory=set)
    _designed: dict[str, str] = field(default_factory=dict)

    def from_pattern(
        self, table: Table, *, adds_holes: bool
    ) -> tuple[list[Draft], dict[int, tuple[str, str]]]:
        """The designs, and the blast and hole of each row.

        A pattern replaces its blast's holes. With `adds_holes`, it is only some of them.
        """
        if len(table) > MAX_PATTERN_ROWS:
            raise table.source.error(f"a pattern is limited to {MAX_PATTERN_ROWS:,} rows")
        table, positions = placed_rows(table, self.site.length_unit)
        drilling = Drilling.of(table, positions, self.site.length_unit, blastholes=True)
        levels, positions = Levels.of(drilling, self.site, self.details), drilling.positions
        check_positions(table, positions)
        holes = holes_at(table, positions, {}, {}, None, None)
        if table.has("hole_id"):
            cells = table.cells(table.require("hole_id"))
            cells.refuse(mask(cells.text.str.contains(ROUNDED_ID)), "was rounded by a spreadsheet")
        drafts = []
        owners: dict[int, tuple[str, str]] = {}
        for group in self._groups(table, holes, levels):
            drafts.append(self._design(drilling, holes, levels, group, adds_holes))
            owners |= {int(holes.rows[i]): (group.name, hole_name(holes, i)) for i in group.holes}
        return drafts, owners

    def from_outline(self, outline: Outline) -> Draft:
        source, known = outline.drawing.source, self.standing(outline.name)
        floors = (self.details.floor, known and known.blast.floor, outline.elevation)
        floor = next((floor for floor in floors if floor is not None), None)
        if floor is None:
            raise source.error(f"outline {outline.name} has no elevation: give it with --floor")
        if not known and self.details.floor is None:
            outline.drawing.report.warn(
                "floor_assumed",
                "each outline is taken to lie on its bench's floor: else use --floor",
            )
        holes = [known_fields(hole) for hole in known.holes] if known else []
        query_far_corners(
            outline.polygon, _places(holes), outline.drawing, outline.drawing.report, outline.name
        )
        extra = {"flitches": self.details.flitches} if self.details.flitches else {}
        return self._draft(source, outline.name, outline.polygon, floor, holes, known, extra)

    @property
    def unused(self) -> list[Outline]:
        return [outline for outline in self.outlines if outline not in self._used]

    def _groups(self, table: Table, holes: Holes, levels: Levels) -> Iterator[_Group]:
        places = holes.coordinates[:, :2]
        names = [name or self.details.blast_id for name in holes.blasts or [None] * len(holes)]
        if any(names):
            if None in names:
                raise table.fail(names.index(None), "the hole has no blast: give it with --blast")
            labels = np.array(names)
            for name in map(str, dict.fromkeys(names)):
                own = np.flatnonzero(labels == name)
                yield _Group(name, own, self._outline_of(name, own, places, levels))
            return
        benches = levels.benches
        for level, bench in enumerate(np.unique(benches), 1):
            own = np.flatnonzero(benches == bench)
            if self.outlines:
                yield from self._by_outline(table, own, places, levels)
                continue
            if len(own) < 3:
                raise table.fail(own[0], "the hole is alone on its bench: check its elevation")
            refuse_strays(table, own, places)
            patterns = outline_blasts(places[own], hole_spacing(places[own]))
            for number, pattern in enumerate(patterns, 1):
                parts = [level] * bool(np.ptp(benches)) + [number] * (len(patterns) > 1)
                name = "-".join(map(str, [table.source.stem, *parts]))
                yield _Group(name, own[pattern.holes], traced=pattern.outline)

    def _outline_of(self, name: str, own: Ints, places: Floats, levels: Levels) -> Outline | None:
        """The outline with the blast's name, or else the one that fits its holes best."""
        for outline in self.outlines:
            if fold(outline.name) == fold(name):
                return outline
        around = [
            outline
            for outline in self.unused
            if levels.could_be_on(own, outline.elevation)
            and shapely.intersects_xy(outline.polygon, places[own]).mean() > 0.5
        ]
        if around:
            return only_one(around, f"blast {name}")
        if len(self.outlines) == 1 and len(own) == len(places):
            return self.outlines[0]  # They came together, so that they are apart is an error.
        return None

    def _by_outline(
        self, table: Table, own: Ints, places: Floats, levels: Levels
    ) -> Iterator[_Group]:
        outlines = [o for o in self.unused if levels.could_be_on(own, o.elevation)]
        if not outlines:
            raise table.fail(own[0], "no outline lies at this hole's elevation: use --floor")
        holding = [o for o in outlines if shapely.intersects_xy(o.polygon, places[own]).any()]
        refuse_overlaps(holding, 3 * self.site.bench_height)
        tree = shapely.STRtree([outline.polygon for outline in outlines])
        _, nearest = tree.query_nearest(shapely.points(places[own]), all_matches=False)
        for index in np.unique(nearest):
            yield _Group(outlines[index].name, own[nearest == index], outlines[index])

    def _design(
        self, drilling: Drilling, holes: Holes, levels: Levels, group: _Group, adds_holes: bool
    ) -> Draft:
        table, name, own, drawn = drilling.table, group.name, group.holes, group.outline
        known, places = self.standing(name), holes.coordinates[own, :2]
        floor = levels.floor(
            own, name, known.blast.floor if known else None, drawn.elevation if drawn else None
        )
        height = levels.height(own, name)
        middles = levels.middles(own, floor, height or self.site.bench_height)
        if (off := np.abs(middles - floor) > 2.5 * (height or self.site.bench_height)).any():
            raise table.fail(
                own[off.argmax()],
                f"the hole's elevation is far from blast {name}, whose floor is at {floor:g}",
            )
        flitches = self.details.flitches or _stated_flitches(table, own)
        in_slices = (flitches or (known.blast if known else self.site).flitches) > 1
        listed = listed_holes(drilling, holes, own, middles, in_slices=in_slices)
        if known:
            earlier = {hole.hole_id: known_fields(hole) for hole in known.holes}
            listed = {
                key: revised(earlier.get(key, {}), hole, table) for key, hole in listed.items()
            }
            listed = earlier | listed if adds_holes else listed

        every = _places(listed.values())
        if drawn:
            self._used.add(drawn)
            polygon = drawn.polygon
        elif known and not self.details.redraw:
            polygon = known.blast.polygon
        else:
            if not group.traced:
                refuse_strays(table, own, holes.coordinates[:, :2], name)
            elif len(own) < 3:
                table.report.warn(
                    "lone_holes", "apart from the rest, so a blast of its own", table.rows[own]
                )
            polygon = (
                group.traced if group.traced and not known else traced_outline(table, name, every)
            )
            table.report.warn(
                "outline_traced",
                "no outline came with the holes, so one was traced half a spacing outside them",
            )
        self._check_within(table, name, own, places, polygon, kept=bool(known and not drawn))
        if drawn or (known and not known.holes):
            query_far_corners(polygon, every, drawn.drawing if drawn else None, table.report, name)
        bench = {"bench": holes.benches[own[0]]} if holes.benches and holes.benches[own[0]] else {}
        extra = bench | ({"height": height} if height else {})
        extra |= {"flitches": flitches} if flitches else {}
        return self._draft(table.source, name, polygon, floor, list(listed.values()), known, extra)

    def _check_within(
        self,
        table: Table,
        name: str,
        own: Ints,
        places: Floats,
        polygon: shapely.Polygon,
        kept: bool,
    ) -> None:
        distances = np.asarray(shapely.distance(polygon, shapely.points(places)))
        far = distances > max(self.site.estimation.halo, self.site.bench_height)
        if not far.any():
            rows = table.rows[own[distances > 0.01]]
            table.report.warn("outside_outline", "just outside its blast's outline, and kept", rows)
            return
        if shapely.intersects_xy(polygon, places[:, ::-1]).mean() > 0.5:
            advice = "easting and northing are swapped: use --northing-first or --easting-first"
        elif far.all():
            advice = "check that holes and outline have the same grid and unit (--file-units)"
        else:
            advice = "look for a mistyped coordinate"
        advice += ". If the blast has grown, send its new outline too, or use --redraw" * kept
        raise table.fail(
            own[far.argmax()],
            f"the hole lies {distances[far][0]:,.0f} {self.site.length_unit} outside blast {name} "
            f"({name_rows(table.rows[own[far]])}): {advice}",
        )

    def _draft(
        self,
        source: Source,
        name: str,
        polygon: shapely.Polygon,
        floor: float,
        holes: list[dict[str, Any]],
        known: KnownBlast | None,
        extra: dict[str, Any] | None = None,
    ) -> Draft:
        if name in self._designed:
            raise source.error(
                f"blast {name} is also in {self._designed[name]}: import one at a time"
            )
        self._designed[name] = source.name
        try:
            BlockGrid.covering(polygon, self.site.estimation.block_size)
        except InputError as error:
            raise source.error(f"blast {name}: {error}") from error
        fields = {
            "blast_id": name,
            "floor": float(floor),
            "holes": sorted(holes, key=lambda hole: hole["hole_id"]),
            **rings_of(canonical(polygon)),
            **(extra or {}),
        }
        return Draft(BlastDesigned, self._kept(known, polygon, floor) | fields)

    def _kept(
        self, known: KnownBlast | None, polygon: shapely.Polygon, floor: float
    ) -> dict[str, Any]:
        """What an earlier design chose. Defaults are left out, so that a repeat is the same."""
        if known is None or known.blast.floor != floor:
            return {}
        blast, kept = known.blast, dict[str, Any]()
        if blast.height != self.site.bench_height:
            kept["height"] = blast.height
        if blast.flitches != self.site.flitches:
            kept["flitches"] = blast.flitches
        if blast.bench != f"{floor:g}":
            kept["bench"] = blast.bench
        if polygon.equals(blast.polygon) and not _is_usual_azimuth(blast, self.site):
            kept["mining_azimuth"] = blast.grid.azimuth
        return kept


def _places(holes: Iterable[dict[str, Any]]) -> Floats:
    return np.array([(hole["easting"], hole["northing"]) for hole in holes]).reshape(-1, 2)


def _stated_flitches(table: Table, own: Ints) -> int | None:
    if not table.has("flitches"):
        return None
    counts = table.numbers(column := table.require("flitches"))
    stated = counts[own][~np.isnan(counts[own])]
    wrong = ~np.isnan(counts) & ~np.isin(counts, np.arange(1, MAX_FLITCHES + 1))
    table.cells(column).refuse(wrong, f"is not a number of flitches from 1 to {MAX_FLITCHES}")
    if len(set(stated)) > 1:
        raise table.fail(own[0], "the blast's rows give different numbers of flitches")
    return int(stated[0]) if len(stated) else None


def _is_usual_azimuth(blast: Blast, site: Site) -> bool:
    """The site's direction of mining, or else along the blast's sides and nearest to north."""
    if site.limits.direction is not None:
        return blast.grid.azimuth == site.limits.direction % 360
    in_cells = shapely.transform(blast.polygon, blast.grid.to_cells)
    fits = np.isclose(in_cells.envelope.area, shapely.oriented_envelope(in_cells).area, rtol=1e-4)
    return bool(fits) and not 45 < blast.grid.azimuth < 315
