"""A pattern's rows as the holes of a design, and the outline that they imply."""

from typing import Any

import numpy as np
import shapely

from gradecontrol.formats.holes import Holes
from gradecontrol.formats.intake.tables import tidy
from gradecontrol.formats.table import Table
from gradecontrol.layout import hole_spacing, outline_blasts
from gradecontrol.site import Site
from gradecontrol.values import Floats, Ints

_STRAY_IN_SPACINGS = 10


def hole_name(holes: Holes, index: int) -> str:
    """A hole without an id takes its sample's, or else is named by its place."""
    if not holes.hole_ids[index].startswith("row "):
        return holes.hole_ids[index]
    sample_id = holes.sample_ids and holes.sample_ids[index]
    return sample_id or f"{holes.easting[index]:.2f}E-{holes.northing[index]:.2f}N"


def listed_holes(
    table: Table, holes: Holes, own: Ints, middles: Floats
) -> dict[str, dict[str, Any]]:
    labels = {
        "sample_id": holes.sample_ids,
        "domain": holes.domains,
        "sample_type": holes.sample_types,
    }
    listed: dict[str, dict[str, Any]] = {}
    samples: dict[str, str] = {}
    for index, middle in zip(own.tolist(), middles.tolist(), strict=True):
        hole_id = hole_name(holes, index)
        hole: dict[str, Any] = {name: v[index] for name, v in labels.items() if v and v[index]}
        hole |= {"easting": tidy(holes.easting[index]), "northing": tidy(holes.northing[index])}
        hole |= {"hole_id": hole_id} | ({} if np.isnan(middle) else {"elevation": round(middle, 3)})
        first = listed.setdefault(hole_id, hole)
        if np.hypot(first["easting"] - hole["easting"], first["northing"] - hole["northing"]) > 0.5:
            raise table.fail(index, f"hole {hole_id} is also in an earlier row, at another place")
        if first is not hole:
            table.report.warn(
                "repeated_hole", "the same hole as an earlier row", table.rows[[index]]
            )
        elif "sample_id" in hole and samples.setdefault(hole["sample_id"], hole_id) != hole_id:
            raise table.fail(index, f"sample {hole['sample_id']} is also in an earlier row's hole")
    return listed


def mid_hole(table: Table, positions: Floats, site: Site) -> Floats:
    """An angled hole's sample lies halfway to its toe."""
    roles = ["toe_easting", "toe_northing"][:: -1 if table.options.northing_first else 1]
    toes = np.column_stack([table.lengths(table.require(r), site.length_unit) for r in roles])
    middles = np.where(np.isnan(toes), positions[:, :2], (positions[:, :2] + toes) / 2)
    return np.column_stack([middles, positions[:, 2:]])


def refuse_strays(table: Table, own: Ints, places: Floats) -> None:
    """With no outline to check it against, a mistyped hole would become ground to dig."""
    distinct = np.unique(places[own], axis=0)
    if len(distinct) < 3:
        raise table.fail(own[0], "too few holes to trace the blast's outline: send the outline too")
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
