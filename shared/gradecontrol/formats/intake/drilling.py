"""A pattern's rows as the holes of a design, and the outline that they imply."""

from dataclasses import dataclass
from operator import itemgetter
from typing import Any, Self

import numpy as np
import shapely

from gradecontrol.events import Hole
from gradecontrol.events.blasts import LEAST_DIP
from gradecontrol.formats.downhole import (
    Directions,
    collars_of_intervals,
    depths_in,
    directions_in,
    hole_lengths,
    names_a_collar,
)
from gradecontrol.formats.holes import Holes
from gradecontrol.formats.intake.tables import tidy
from gradecontrol.formats.table import Table
from gradecontrol.layout import hole_spacing, outline_blasts
from gradecontrol.units import LengthUnit
from gradecontrol.values import Floats, Ints

_STRAY_IN_SPACINGS = 10
_PLUMB = 0.01


def hole_name(holes: Holes, index: int) -> str:
    """A hole without an id takes its sample's, or else is named by its place."""
    if not holes.hole_ids[index].startswith("row "):
        return holes.hole_ids[index]
    sample_id = holes.sample_ids and holes.sample_ids[index]
    return sample_id or f"{holes.easting[index]:.2f}E-{holes.northing[index]:.2f}N"


@dataclass(frozen=True)
class Drilling:
    """For each row of a table of holes: its collar, its direction and its sampled interval."""

    table: Table
    positions: Floats
    at_collar: bool
    directions: Directions
    lengths: Floats
    depths: Floats

    @classmethod
    def of(cls, table: Table, positions: Floats, unit: LengthUnit, *, blastholes: bool) -> Self:
        """Lengths that state no unit are taken to be in that of the coordinates."""
        table = table.with_length_unit(table.length_unit(table.require("easting")))
        depths = depths_in(table, unit)
        lengths = hole_lengths(table, unit)
        if found := collars_of_intervals(table, positions, unit):
            table.report.note("collars", "each hole is taken to run straight through its samples")
            return cls(table, found[0], True, found[1], lengths, depths)
        if not table.has("toe_easting", "toe_northing"):
            at_collar = names_a_collar(table) or not blastholes
            directions = directions_in(table, blastholes=blastholes)
            return cls(table, positions, at_collar, directions, lengths, depths)
        roles = ["toe_easting", "toe_northing"][:: -1 if table.options.northing_first else 1]
        toes = np.column_stack([table.lengths(table.require(role), unit) for role in roles])
        across = np.nan_to_num(toes - positions[:, :2])
        if positions.shape[1] < 3 or not table.has("toe_elevation"):
            # With no dip to be had, the sample is put halfway to the toe.
            middles = np.column_stack([positions[:, :2] + across / 2, positions[:, 2:]])
            return cls(
                table,
                middles,
                names_a_collar(table),
                Directions.along(np.zeros((len(table), 3))),
                lengths,
                depths,
            )
        down = table.lengths(table.require("toe_elevation"), unit) - positions[:, 2]
        offsets = np.column_stack([across * (np.hypot(*across.T) > _PLUMB)[:, None], down])
        lengths = np.linalg.norm(offsets, axis=1)
        return cls(
            table, positions, True, Directions.along(offsets * (down < 0)[:, None]), lengths, depths
        )

    def path(self, index: int, *, always: bool) -> dict[str, float]:
        """The fields that place a hole. Unless `always`, a plain vertical one has none."""
        azimuth, dip = (round(float(angles[index]), 3) for angles in self.directions)
        fields = {"azimuth": azimuth, "dip": dip} if dip < 90 else {}
        if fields or always or not np.isnan(self.depths[index, 0]):
            if self.at_collar and self.positions.shape[1] == 3:
                fields["collar_elevation"] = round(float(self.positions[index, 2]), 3)
            if self.lengths[index] > 0:
                fields["length"] = round(float(self.lengths[index]), 3)
        return fields


def listed_holes(
    drilling: Drilling, holes: Holes, own: Ints, middles: Floats, *, in_slices: bool = False
) -> dict[str, dict[str, Any]]:
    """The holes of these rows, by id. A row for each tagged interval makes one hole with tags."""
    table = drilling.table
    labels = {"domain": holes.domains, "sample_type": holes.sample_types}
    listed: dict[str, dict[str, Any]] = {}
    owners: dict[str, str] = {}
    for index, middle in zip(own.tolist(), middles.tolist(), strict=True):
        hole_id = hole_name(holes, index)
        hole: dict[str, Any] = {name: v[index] for name, v in labels.items() if v and v[index]}
        hole |= {"easting": tidy(holes.easting[index]), "northing": tidy(holes.northing[index])}
        hole |= {"hole_id": hole_id} | ({} if np.isnan(middle) else {"elevation": round(middle, 3)})
        hole |= drilling.path(index, always=in_slices)
        if hole.get("dip", 90) < LEAST_DIP:
            raise table.fail(
                index,
                f"hole {hole_id} dips at {hole['dip']:g} degrees, and the flattest that can be "
                f"used is {LEAST_DIP:g}: correct it, or take it out of the file",
            )
        first = listed.setdefault(hole_id, hole)
        if np.hypot(first["easting"] - hole["easting"], first["northing"] - hole["northing"]) > 0.5:
            raise table.fail(index, f"hole {hole_id} is also in an earlier row, at another place")
        tag, (start, end) = holes.sample_ids and holes.sample_ids[index], drilling.depths[index]
        if tag and owners.setdefault(tag, hole_id) != hole_id:
            raise table.fail(index, f"sample {tag} is also in an earlier row's hole")
        if start < end:
            if tag:
                add_tag(first, tag, start, end)
        elif first is not hole and "layout" not in table.report.understood:
            table.report.warn(
                "repeated_hole", "the same hole as an earlier row", table.rows[[index]]
            )
        elif tag:
            hole["sample_id"] = tag
    return listed


def add_tag(hole: dict[str, Any], tag: str, start: float, end: float) -> None:
    """Gives a hole's interval its sample id, in place of any earlier use of that id."""
    new = {"sample_id": tag, "from_depth": tidy(start), "to_depth": tidy(end)}
    kept = [each for each in hole.get("intervals", ()) if each["sample_id"] != tag]
    hole["intervals"] = sorted([*kept, new], key=itemgetter("from_depth", "sample_id"))


def known_fields(hole: Hole) -> dict[str, Any]:
    """A hole that the site has, in the form that a file's rows are given."""
    return hole.model_dump(mode="json", exclude_none=True)


def revised(earlier: dict[str, Any], hole: dict[str, Any], table: Table) -> dict[str, Any]:
    """The hole, with what only its earlier description says: surveyed collars keep their tags."""
    if table.has("dip") or table.has("toe_easting"):
        earlier = {n: value for n, value in earlier.items() if n not in ("azimuth", "dip")}
    return earlier | hole


def refuse_strays(table: Table, own: Ints, places: Floats, name: str | None = None) -> None:
    """With no outline to check it against, a mistyped hole would become ground to dig."""
    distinct = np.unique(places[own], axis=0)
    if len(distinct) < 3:
        blast = f"blast {name!r} has " if name else ""
        raise table.fail(
            own[0],
            f"{blast}too few holes to trace the blast's outline: correct the blast's name if it "
            "is mistyped, or send the outline too",
        )
    points = np.asarray(shapely.points(places[own]))
    (asked, _), gaps = shapely.STRtree(points).query_nearest(
        points, exclusive=True, all_matches=False, return_distance=True
    )
    if (stray := gaps > _STRAY_IN_SPACINGS * hole_spacing(distinct)).any():
        raise table.fail(
            own[asked[stray][0]],
            f"the hole lies {gaps[stray][0]:,.0f} from the nearest other: look for a mistyped "
            "coordinate, or send the blast's outline too",
        )


def traced_outline(table: Table, name: str, places: Floats) -> shapely.Polygon:
    patches = outline_blasts(places, hole_spacing(places), most_holes=len(places))
    if len(patches) > 1:
        raise table.source.error(
            f"the holes of blast {name} lie in {len(patches)} separate patches: send its outline "
            "too, or use --column blast= to make a blast of each patch"
        )
    return patches[0].outline
