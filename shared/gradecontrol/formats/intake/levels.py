"""Which bench a pattern's holes are on, from whatever the files say about it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gradecontrol.formats.intake.drilling import Drilling
from gradecontrol.formats.intake.envelope import Details
from gradecontrol.formats.table import Table
from gradecontrol.layout import find_benches
from gradecontrol.site import Site
from gradecontrol.values import Floats, Ints

_ABOVE_FLOOR = {"toe": 0.0, "middle": 0.5, "collar": 1.0}
_USUAL_DEPTH = (0.75, 1.25)


@dataclass(frozen=True)
class Levels:
    """For each hole. NaN where the table does not say."""

    table: Table
    site: Site
    elevations: Floats
    floors: Floats
    depths: Floats
    """From collar to floor."""
    taken_at: str | None

    @classmethod
    def of(cls, drilling: Drilling, site: Site, details: Details) -> "Levels":
        def optional(role: str) -> Floats:
            column = table.find(role)
            return unknown if column is None else table.lengths(column, site.length_unit)

        table, positions = drilling.table, drilling.positions
        unknown = np.full(len(table), np.nan)
        elevations = positions[:, 2] if positions.shape[1] == 3 else unknown
        taken_at = "collar" if drilling.at_collar else site.files.elevation_at
        drilled_to = optional("toe_elevation") + np.nan_to_num(optional("subdrill"))
        if taken_at == "collar" and not table.has("toe_elevation"):
            # A depth includes the subdrill, so without that it does not show the floor.
            down = drilling.directions.steps[:, 2] * drilling.lengths
            drilled_to = elevations + down + optional("subdrill")
        floors = optional("floor") if table.has("floor") else drilled_to
        if details.floor is not None:
            floors = np.full(len(table), details.floor)
        return cls(table, site, elevations, floors, elevations - drilled_to, taken_at)

    @cached_property
    def benches(self) -> Floats:
        """For each hole, half a bench below the level that its bench's holes share."""
        height = self.site.bench_height
        for values in (self.floors, self.elevations):
            if not np.isnan(values).any():
                if np.ptp(values) < 0.75 * height:
                    break
                return find_benches(values, height=height).floors
        return np.zeros(len(self.table))

    def could_be_on(self, holes: Ints, elevation: float | None) -> bool:
        """Whether an outline at this elevation could be the floor or crest of these holes."""
        floor = self._own_floor(holes)
        if elevation is None or floor is None:
            return True
        return -0.6 <= (elevation - floor) / self.site.bench_height <= 1.25

    def floor(self, holes: Ints, name: str, standing: float | None, drawn: float | None) -> float:
        if not np.isnan(self.floors[holes]).all():
            return round(float(np.nanmedian(self.floors[holes])), 2)
        own, height = self._own_floor(holes), self.site.bench_height
        # A crest is often high, and elevations that do not say where they are may be collars.
        slack = 0.55 if self.taken_at else 0.75
        for floor in (standing, drawn, self._bench_number(holes)):
            if floor is not None and (own is None or -slack <= (floor - own) / height <= 0.3):
                return floor
        if own is None:
            raise self.table.source.error(
                f"nothing gives the elevation of blast {name}: use --floor"
            )
        self.table.report.warn(
            "floor_assumed",
            f"elevations are taken to be at each hole's {self.taken_at or 'middle'}, which puts a "
            f"floor at {round(own):g}: if that is wrong, use --floor or --elevation-at",
        )
        return float(round(own))

    def height(self, holes: Ints, name: str) -> float | None:
        """None for the site's bench height."""
        if np.isnan(self.depths[holes]).all():
            return None
        depth = round(float(np.nanmedian(self.depths[holes])), 1)
        if depth <= 0 or _USUAL_DEPTH[0] <= depth / self.site.bench_height <= _USUAL_DEPTH[1]:
            return None
        self.table.report.warn(
            "bench_height",
            f"blast {name} is drilled {depth:g} deep, which is used for its height in place of "
            f"the site's {self.site.bench_height:g}",
        )
        return depth

    def middles(self, holes: Ints, floor: float, height: float) -> Floats:
        """The elevation of the middle of each hole's sample."""
        elevations = self.elevations[holes]
        at_crest = np.median(elevations) > floor + 0.8 * height
        taken_at = self.taken_at or ("collar" if at_crest else "middle")
        depths = np.where(np.isnan(self.depths[holes]), height, self.depths[holes])
        return elevations - (_ABOVE_FLOOR[taken_at] - 0.5) * depths

    def _own_floor(self, holes: Ints) -> float | None:
        if not np.isnan(self.floors[holes]).all():
            return float(np.nanmedian(self.floors[holes]))
        if np.isnan(self.elevations[holes]).all():
            return None
        above = _ABOVE_FLOOR[self.taken_at or "middle"] * self.site.bench_height
        if np.ptp(self.benches) and np.isnan(self.floors).any():
            return float(np.median(self.benches[holes])) + self.site.bench_height / 2 - above
        return float(np.median(self.elevations[holes])) - above

    def _bench_number(self, holes: Ints) -> float | None:
        """Benches are usually named after their floor."""
        if not self.table.has_one("bench"):
            return None
        name = self.table.cells(self.table.require("bench")).text[int(holes[0])]
        return float(name) if name and name.replace(".", "", 1).isdecimal() else None
