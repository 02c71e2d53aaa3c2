"""How a blast really moves its rock, and what monitors in it show."""

import numpy as np

from gradecontrol.rough_mine.chance import Undulation, stream
from gradecontrol.rough_mine.drilling import stack
from gradecontrol.rough_mine.layout import BlastLayout, lattice
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.values import Floats

# The floor drags on the toe, the charge drives the lower middle, and the stemming is only carried.
# At a mean of 7 m the halves of the bench move 9.3 and 4.7 m, near the 9.4 and 4.7 m measured by
# Thornton, Sprott and Brunton (2005).
_HEIGHTS = (0.0, 0.15, 0.35, 0.5, 0.75, 1.0)
_THROWS = (0.93, 1.43, 1.46, 1.18, 0.6, 0.31)
_PATCH_SIZE = 45.0
_VEER = np.radians(12)
_HEAVE = 0.25
_MONITOR_ERROR = 0.15


class Throw:
    """Rock goes furthest at the free face, veers from place to place, and heaves in the middle."""

    def __init__(self, plan: MinePlan, blast: BlastLayout) -> None:
        self._plan, self._blast = plan, blast
        random = stream(plan.seed, "throw", blast.number)
        self._energy, self._veer, self._heave = (Undulation(random, _PATCH_SIZE) for _ in range(3))
        azimuth = np.radians(blast.firing_azimuth)
        self._forward = np.array([np.sin(azimuth), np.cos(azimuth)])
        self._ground = blast.columns()
        self._drives = self._drive(self._ground)

    def shifts(self, points: Floats) -> Floats:
        """(n, 3): how far the rock at these points moves east, north and up, in metres."""
        plan, blast = self._plan, self._blast
        drive = (self._drive(points) - self._drives.mean()) / self._drives.std()
        scatter = 0.5 if plan.movement_with_depth else 0.2
        length = plan.roughness.throw * (1 + 1.6 * scatter * np.tanh(drive / 1.1))
        up = np.zeros(len(points))
        if plan.movement_with_depth and plan.roughness.throw:
            height = points[:, 2] - blast.floor
            length *= np.interp(height / blast.height, _HEIGHTS, _THROWS)
            # Rock that leaves the back of the blast leaves a trough there.
            crown = 1.35 - 1.1 * (self._frontness(points) - 0.1) ** 2
            up = height * _HEAVE * (crown + 0.25 * self._heave.at(points))
        azimuth = np.radians(blast.firing_azimuth) + _VEER * self._veer.at(points)
        return np.column_stack([length * np.sin(azimuth), length * np.cos(azimuth), up])

    def monitors(self) -> list[dict[str, float]]:
        """The fields of each `events.MovementVector`, with the detector's error."""
        plan, blast = self._plan, self._blast
        unmonitored = plan.monitored_blasts is not None and blast.number >= plan.monitored_blasts
        if plan.monitors == "none" or unmonitored or not plan.roughness.throw:
            return []
        random = stream(plan.seed, "monitors", blast.number)
        places = lattice(blast.outline.buffer(-4), 1.0)
        stretches = np.array_split(places[np.argsort(places @ blast.along)], plan.monitor_holes)
        holes = np.array([random.choice(stretch) for stretch in stretches])
        in_3d = plan.monitors == "3d"
        heights = random.uniform(0.1, 0.45, len(holes))
        heights = (
            np.column_stack([heights, heights + 0.45]) if in_3d else np.full((len(holes), 1), 0.5)
        )
        points = stack(holes, heights[0])
        points[:, 2] = blast.floor + heights.ravel() * blast.height
        shifts = self.shifts(points) + random.normal(0, _MONITOR_ERROR, points.shape)
        names = ["easting", "northing", "elevation", "east_shift", "north_shift", "up_shift"]
        kept = range(6) if in_3d else (0, 1, 3, 4)
        rows = np.hstack([points, shifts]).round(2).tolist()
        return [{names[column]: row[column] for column in kept} for row in rows]

    def _drive(self, points: Floats) -> Floats:
        return self._energy.at(points) + self._frontness(points)

    def _frontness(self, points: Floats) -> Floats:
        """From -1 at the back of the blast to 1 at its free face."""
        extent = self._ground @ self._forward
        return np.interp(points[:, :2] @ self._forward, (extent.min(), extent.max()), (-1, 1))
