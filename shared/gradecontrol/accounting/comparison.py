"""Any polygon's grade and destination by each model and by grade control (Dias et al., 2012)."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.blockmodel import BlockModel
from gradecontrol.accounting.clipping import cell_areas, polygonal
from gradecontrol.accounting.depletion import deplete
from gradecontrol.accounting.ground import flitches_of
from gradecontrol.economics import Economics, value_blocks
from gradecontrol.geostats.model import DENSITY
from gradecontrol.rock.blast import Estimate
from gradecontrol.units import METRES_PER, LengthUnit
from gradecontrol.values import Floats


class SourceGrade(NamedTuple):
    source: str
    """A model's name, or "grade control"."""
    method: str | None
    """direct weights blocks by volume, and indirect by volume x density."""
    coverage: float
    """The share of the polygon's volume that the source has a grade for."""
    tonnes: float
    density: float | None
    grade: float | None
    destination: str | None
    """Where the polygon would go if it were dug as one."""
    f1_grade: float | None = None
    """Grade control over the model, in the ground that both cover."""


@dataclass
class _Mean:
    weight: float = 0.0
    sums: Counter[str] = field(default_factory=Counter)

    def add(self, weights: Floats, grades: Mapping[str, Floats]) -> None:
        self.weight += float(weights.sum())
        self.sums.update({name: float(weights @ values) for name, values in grades.items()})

    @property
    def grades(self) -> dict[str, float]:
        return {name: total / self.weight for name, total in self.sums.items() if self.weight}


def compare_polygon(
    polygon: BaseGeometry,
    floor: float,
    height: float,
    blasts: Iterable[Estimate],
    models: Mapping[str, BlockModel],
    economics: Economics,
    *,
    variable: str,
    length_unit: LengthUnit = "m",
) -> list[SourceGrade]:
    """A line for grade control, then two for each model."""
    control, control_volume = _Mean(), 0.0
    domains: Counter[str] = Counter()
    common = {name: (_Mean(), _Mean(), _Mean()) for name in models}
    for estimate, flitch in ((each, f) for each in blasts for f in flitches_of(each)):
        grid, blocks = estimate.blast.grid, estimate.blocks
        low, high = max(floor, flitch.floor), min(floor + height, flitch.floor + flitch.height)
        piece = polygonal(polygon & estimate.blast.polygon)
        if high <= low or piece.is_empty:
            continue
        informed = flitch.on_grid(blocks.informed, grid)
        estimated = {n: flitch.on_grid(g, grid) for n, g in blocks.grade.items() if n != DENSITY}
        whole = cell_areas(estimate.blast.polygon, grid) * flitch.height
        heaviness = flitch.on_grid(blocks.tonnes, grid) * informed / np.maximum(whole, 1e-300)
        volumes = cell_areas(piece, grid) * (high - low) * informed
        control.add(volumes * heaviness, estimated)
        control_volume += float(volumes.sum())
        for place, cell in zip(flitch.places, flitch.cells, strict=True):
            domains[blocks.domain[place] or "" if blocks.domain else ""] += volumes[cell]
        for name, (matched, direct, indirect) in common.items():
            cut = deplete(models[name], piece, low, high - low, length_unit=length_unit, grid=grid)
            if variable in cut.grades:
                both = (informed[cut.cells] > 0) & ~np.isnan(cut.grades[variable])
                cells, grades = cut.cells[both], {variable: cut.grades[variable][both]}
                matched.add(
                    cut.volume[both] * heaviness[cells], {variable: estimated[variable][cells]}
                )
                direct.add(cut.volume[both], grades)
                indirect.add(cut.tonnes[both], grades)

    def line(
        source: str, method: str | None, volume: float, tonnes: float, grades: dict[str, float]
    ) -> SourceGrade:
        material = max(domains, key=domains.__getitem__, default="") or None
        return SourceGrade(
            source,
            method,
            coverage=min(volume / (polygon.area * height), 1.0),
            tonnes=tonnes,
            density=tonnes / (volume * METRES_PER[length_unit] ** 3) if volume else None,
            grade=grades.get(variable),
            destination=_destination(economics, control.grades | grades, material)
            if grades
            else None,
        )

    lines = [line("grade control", None, control_volume, control.weight, control.grades)]
    for name, (matched, *means) in common.items():
        cut = deplete(models[name], polygon, floor, height, length_unit=length_unit)
        for method, mean in zip(("direct", "indirect"), means, strict=True):
            found = {v: cut.grade(v, by_volume=method == "direct") for v in cut.grades}
            known = {v: grade for v, grade in found.items() if grade is not None}
            predicted = mean.grades.get(variable)
            f1 = matched.grades[variable] / predicted if predicted else None
            totals = float(cut.volume.sum()), float(cut.tonnes.sum())
            lines.append(line(name, method, *totals, known)._replace(f1_grade=f1))
    return lines


def _destination(
    economics: Economics, grades: dict[str, float], material: str | None
) -> str | None:
    if not grades.keys() >= set(economics.variables):
        return None
    columns = {name: [grade] for name, grade in grades.items()}
    return economics.names[value_blocks(economics, columns, materials=[material]).best[0]]
