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
    for flitch, own in zip(flitches, _own_holes(record), strict=True):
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


def _own_holes(record: BlastRecord) -> list[list[_Hole]]:
    """For each flitch. It has none if the blast has no holes, and RC holes only pass it by."""
    blast, awaited = record.blast, dict(record.collars)
    flitches: list[list[_Hole]] = [[] for _ in range(blast.flitches)]
    for _, sample in sorted(record.samples.items()):
        inside = [each for each in sample.composites if 1 <= each.flitch <= blast.flitches]
        if sample.blast_id is None:
            for each in inside:
                hole = _Hole((each.easting, each.northing), set(each.grades), is_rc=True)
                flitches[each.flitch - 1].append(hole)
        elif sample.blast_id == blast.blast_id:
            awaited.pop(sample.hole_id, None)
            whole = whole_hole_grades(sample)
            for holes in flitches:
                holes.append(_Hole((sample.easting, sample.northing), set(whole)))
            for each in inside:
                flitches[each.flitch - 1][-1].assayed.update(each.grades)
    unassayed, outline = [_Hole(place, set()) for place in awaited.values()], blast.polygon
    return [
        holes + unassayed
        if unassayed or any(not h.is_rc or shapely.intersects_xy(outline, *h.place) for h in holes)
        else []
        for holes in flitches
    ]


def _holes_around(record: BlastRecord) -> list[_Hole]:
    """For a blast with no hole of its own, such as a trim: its neighbours', on its bench."""
    blast = record.blast
    return [
        _Hole((sample.easting, sample.northing), set(sample.grades))
        for sample in record.samples.values()
        if abs(sample.elevation - blast.middle) <= blast.height / 2
    ]
