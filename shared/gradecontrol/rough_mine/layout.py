"""Where the blasts lie, and the order in which they are mined."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.rough_mine.chance import stream
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.values import Floats

TOP_FLOOR = 1200.0
_FIRST_CENTRE = np.array([41_020.0, 72_020.0])
_FREE_FACE_RADIUS = 55.0
_WIDEST_ARC = 2.2
_SKEW = 0.35
_STAGGER = 14.0, 9.0
_VERTEX_SPACING = 5.0


@dataclass(frozen=True, eq=False)
class BlastLayout:
    """A blast's place in the pit, in metres."""

    number: int
    """In mining order, from 0. Blasts of the benches mined earlier are negative."""
    blast_id: str
    bench: int
    """The top one is 0."""
    floor: float
    height: float
    outline: shapely.Polygon
    along: Floats
    """The unit vector in which the shovel advances."""
    firing_azimuth: float
    """The way that the rock is thrown, in degrees clockwise from north."""

    @property
    def across(self) -> Floats:
        """The unit vector away from the free face."""
        return np.array([-self.along[1], self.along[0]])

    def columns(self) -> Floats:
        """(n, 2): the centre of each square metre."""
        return lattice(self.outline, 1.0)


def lattice(area: BaseGeometry, spacing: float) -> Floats:
    """(n, 2): the centres within `area` of squares that are aligned with the map's grid."""
    west, south, east, north = (math.floor(bound / spacing) for bound in area.bounds)
    cells = np.mgrid[west : east + 1, south : north + 1].reshape(2, -1).T
    centres = (cells + 0.5) * spacing
    return centres[shapely.contains_xy(area, centres)]


def lay_out(plan: MinePlan, number: int) -> BlastLayout:
    """Each bench is staggered on the one above, so that a blast lies under several."""
    bench, place = divmod(number, plan.blasts_per_bench)
    cut, position = divmod(place, plan.blasts_per_cut)
    start = position * plan.blast_length + _STAGGER[0] * (bench % 2)
    front = cut * plan.cut_width + _STAGGER[1] * (bench % 2)
    end, back = start + plan.blast_length, front + plan.cut_width

    # Neighbours are cut from one strip along the same lines, so that they neither gap nor overlap.
    reach = (plan.blasts_per_cut + 1) * plan.blast_length
    stations = np.arange(-plan.blast_length / 2, reach, _VERTEX_SPACING)
    strip = [(u, front) for u in stations] + [(u, back) for u in stations[::-1]]
    lean = plan.roughness.curved * _SKEW * plan.cut_width * (-1) ** cut
    near, far = front - plan.cut_width / 2, back + plan.cut_width / 2
    slab = [(start - lean, near), (end - lean, near), (end + lean, far), (start + lean, far)]
    outline = shapely.intersection(
        shapely.Polygon(_on_map(plan, strip)), shapely.Polygon(_on_map(plan, slab))
    )
    assert isinstance(outline, shapely.Polygon)

    first, last = _on_map(plan, [(start, front), (end, front)])
    along = (last - first) / np.linalg.norm(last - first)
    to_free_face = math.degrees(math.atan2(along[1], -along[0]))
    return BlastLayout(
        number=number,
        blast_id=blast_id_of(plan, number),
        bench=bench,
        floor=TOP_FLOOR - bench * plan.bench_height,
        height=plan.bench_height,
        outline=shapely.Polygon(shapely.get_coordinates(outline.simplify(1e-6)).round(3)),
        along=along,
        firing_azimuth=round(to_free_face + stream(plan.seed, "aim", number).uniform(-10, 35))
        % 360,
    )


def blast_id_of(plan: MinePlan, number: int) -> str:
    bench, place = divmod(number, plan.blasts_per_bench)
    return f"{TOP_FLOOR - bench * plan.bench_height:g}-{place + 1:02d}"


def pit_outline(plan: MinePlan) -> BaseGeometry:
    """All that any bench covers."""
    return shapely.union_all([lay_out(plan, n).outline for n in range(2 * plan.blasts_per_bench)])


def _on_map(plan: MinePlan, places: list[tuple[float, float]]) -> Floats:
    """From metres along the cut and back from the free face, to eastings and northings."""
    along, back = np.array([(plan.blast_length / 2, plan.cut_width / 2), *places]).T
    if plan.roughness.curved:
        length, middle = plan.blasts_per_cut * plan.blast_length, plan.cuts * plan.cut_width / 2
        middle_radius = max(_FREE_FACE_RADIUS + middle, length / _WIDEST_ARC)
        angle, radius = (along - length / 2) / middle_radius, middle_radius - middle + back
        along, back = radius * np.sin(angle), radius * np.cos(angle)
    bent = np.column_stack([along, back])
    return bent[1:] - bent[0] + _FIRST_CENTRE
