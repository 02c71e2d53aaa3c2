"""Ground waits for its own holes: those of its blast, and RC holes at its level."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gradecontrol.site import Site
from gradecontrol.values import Bools, Floats
from gradecontrol_estimator.records import BlastRecord
from gradecontrol_estimator.samples import whole_hole_grades

_NEAREST = 4
_SLACK = 0.75
"""In spacings of the holes: short of the next row of holes, and past the middle of a square."""


class _Hole(NamedTuple):
    place: tuple[float, float]
    assayed: set[str]
    """Its variables."""
    is_rc: bool = False


def ready(record: BlastRecord, site: Site) -> Bools:
    """For each block: whether its holes have every variable that decides its destination."""
    blast, centres = record.blast, record.blast.grid.centres()
    flitches = np.ones((blast.flitches, len(centres)), dtype=bool)
    for number, flitch in enumerate(flitches, start=1):
        own = _own_holes(record, number)
        holes = own or _holes_around(record)
        places = np.array([hole.place for hole in holes])
        for name in site.economics.variables:
            assayed = np.array([name in hole.assayed for hole in holes], dtype=bool)
            if not assayed.any():
                flitch[:] = False
            elif not own:
                flitch &= _near(places[assayed], centres, 0.0)
            elif not assayed.all():
                flitch &= _served(places, assayed, np.array([h.is_rc for h in holes]), centres)
    return flitches.ravel()


def _served(places: Floats, assayed: Bools, is_rc: Bools, centres: Floats) -> Bools:
    """Half of the nearest holes of either kind will do, so that a lost sample holds nothing.

    So will an assay not much farther than the nearest hole: some mines sample one hole in several.
    """
    to_hole = KDTree(places).query(centres)[0]
    served = _near(places[assayed], centres, to_hole)
    for kind in (is_rc, ~is_rc):
        if assayed[kind].any():
            ranks = range(1, min(_NEAREST, kind.sum()) + 1)
            nearest = KDTree(places[kind]).query(centres, k=ranks)[1]
            enough = assayed[kind][nearest].mean(axis=1) >= 0.5
            served |= enough & _near(places[kind], centres, to_hole)
    return served


def _near(holes: Floats, centres: Floats, allowance: Floats | float) -> Bools:
    """Within `allowance` of one of these holes, and part of their spacing more."""
    tree, spacing = KDTree(holes), 0.0
    if len(holes) >= _NEAREST:  # The third neighbour is one spacing away, at a pattern's edge too.
        spacing = float(np.median(tree.query(holes, k=[_NEAREST])[0]))
    return np.asarray(tree.query(centres)[0] <= allowance + _SLACK * spacing)


def _own_holes(record: BlastRecord, flitch: int) -> list[_Hole]:
    """None at all if the blast has no holes, and RC holes only pass it by."""
    awaited, holes = dict(record.collars), []
    for sample in record.samples.values():
        inside = [each for each in sample.composites if each.flitch == flitch]
        if sample.blast_id is None:
            holes += [_Hole((c.easting, c.northing), set(c.grades), is_rc=True) for c in inside]
        elif sample.blast_id == record.blast.blast_id:
            names = set(whole_hole_grades(sample)).union(*(each.grades for each in inside))
            holes.append(_Hole((sample.easting, sample.northing), names))
            awaited.pop(sample.hole_id, None)
    holes += [_Hole(place, set()) for place in awaited.values()]
    outline = record.blast.polygon
    if all(hole.is_rc and not shapely.intersects_xy(outline, *hole.place) for hole in holes):
        return []
    return sorted(holes, key=lambda hole: (hole.place, hole.is_rc))


def _holes_around(record: BlastRecord) -> list[_Hole]:
    """For a blast with no hole of its own, such as a trim: its neighbours', on its bench."""
    blast = record.blast
    return [
        _Hole((sample.easting, sample.northing), set(sample.grades))
        for sample in record.samples.values()
        if abs(sample.elevation - blast.middle) <= blast.height / 2
    ]
