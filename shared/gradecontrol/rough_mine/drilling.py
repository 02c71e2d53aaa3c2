"""Blastholes, angled RC holes, and what the laboratory makes of their samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gradecontrol.rough_mine.chance import stream
from gradecontrol.rough_mine.deposits import Deposit, GoldLodes
from gradecontrol.rough_mine.layout import TOP_FLOOR, BlastLayout, lattice, pit_outline
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.values import Bools, Floats, Ints

RC_BENCHES = 3
"""How many benches one round of RC holes crosses."""
_RC_DIP = 60.0
_RC_AZIMUTH = (GoldLodes.dip_azimuth + 180) % 360
_COLLAR_ERROR = 0.3


@dataclass(frozen=True, eq=False)
class Drilling:
    """Holes that were drilled together, and their samples."""

    holes: list[dict[str, Any]]
    """The fields of each `events.Hole`."""
    hole_index: Ints
    """Of each sample."""
    points: Floats
    """(samples, 3): the middle of each."""
    from_depths: Floats | None
    """Of samples one metre long. None where a sample is its whole hole."""
    assays: Floats
    """As the laboratory has them in the end."""
    first_assays: Floats
    """As first reported, with some mixed up."""
    late: Bools
    lost: Bools


def drill_blastholes(plan: MinePlan, deposit: Deposit, blast: BlastLayout) -> Drilling:
    """A staggered pattern of vertical holes, each with one sample from crest to floor."""
    random = stream(plan.seed, "blastholes", blast.number)
    reach = round(blast.outline.length / 2 / plan.hole_spacing)
    columns, rows = np.mgrid[-reach:reach, -reach:reach].reshape(2, -1)
    offsets = np.outer(columns + rows % 2 / 2, blast.along) + np.outer(rows + 0.5, blast.across)
    collars = shapely.get_coordinates(blast.outline.centroid) + offsets * plan.hole_spacing
    collars = collars[shapely.contains_xy(blast.outline.buffer(-1), collars)]
    collars = (collars + random.normal(0, _COLLAR_ERROR, collars.shape)).round(2)
    levels = blast.floor + (np.arange(10) + 0.5) / 10 * blast.height
    grades = deposit.grades(stack(collars, levels)).reshape(len(collars), -1).mean(axis=1)
    holes = [
        {"hole_id": str(number), "easting": easting, "northing": northing}
        for number, (easting, northing) in enumerate(collars.tolist(), start=1)
    ]
    middles = stack(collars, levels.mean(keepdims=True))
    return _assayed(plan, deposit, random, holes, middles, grades, None)


def drill_rc_holes(plan: MinePlan, deposit: Deposit, top_bench: int) -> Drilling:
    """Holes at 60 degrees, against the lodes' dip, from the crest of `top_bench` down."""
    random = stream(plan.seed, "rc", top_bench)
    benches = min(RC_BENCHES, plan.benches - top_bench)
    crest = TOP_FLOOR - (top_bench - 1) * plan.bench_height
    dip, azimuth = np.radians([_RC_DIP, _RC_AZIMUTH])
    down = np.array([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)])
    depths = np.arange(np.ceil(benches * plan.bench_height / np.sin(dip)))

    pit = pit_outline(plan)
    drift = down[:2] * len(depths)
    collars = lattice(pit.buffer(float(np.linalg.norm(drift)) / 2), plan.rc_spacing) - drift / 2
    collars = (collars + random.normal(0, _COLLAR_ERROR, collars.shape)).round(2)
    points = (stack(collars, np.array([crest]))[:, None] + np.outer(depths + 0.5, down)).reshape(
        -1, 3
    )
    holes = [
        {
            "hole_id": f"RC{crest:g}-{number:03d}",
            "easting": easting,
            "northing": northing,
            "collar_elevation": crest,
            "azimuth": _RC_AZIMUTH,
            "dip": _RC_DIP,
            "length": len(depths),
        }
        for number, (easting, northing) in enumerate(collars.tolist(), start=1)
    ]
    from_depths = np.tile(depths, len(holes))
    return _assayed(plan, deposit, random, holes, points, deposit.grades(points), from_depths)


def stack(places: Floats, levels: Floats) -> Floats:
    """(places x levels, 3): every level at the first place, then at the second, and so on."""
    return np.column_stack([np.repeat(places, len(levels), axis=0), np.tile(levels, len(places))])


def _assayed(
    plan: MinePlan,
    deposit: Deposit,
    random: np.random.Generator,
    holes: list[dict[str, Any]],
    points: Floats,
    grades: Floats,
    from_depths: Floats | None,
) -> Drilling:
    rough, count, error = plan.roughness, len(grades), deposit.sampling_error
    errors = random.gamma(error**-2, error**2, count)
    assays = (grades * errors * plan.faults.laboratory_bias).round(3)
    mixed_up = random.random(count) < rough.corrected_assays
    hole_index = np.arange(count) // (count // len(holes))
    after_first_late = (hole_index - random.integers(len(holes))) % len(holes)
    return Drilling(
        holes=holes,
        hole_index=hole_index,
        points=points,
        from_depths=from_depths,
        assays=assays,
        first_assays=np.where(mixed_up, random.permutation(assays), assays),
        late=after_first_late < rough.late_assays * len(holes),
        lost=random.random(count) < rough.missing_assays,
    )
