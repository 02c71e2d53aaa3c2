"""Which domain each sample and each part of a block belongs to."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from gradecontrol.geostats.bench import Bench
from gradecontrol.geostats.samples import NO_CODE, Samples, Texts
from gradecontrol.geostats.search import find_neighbours
from gradecontrol.geostats.settings import EstimationSettings, SearchPass
from gradecontrol.values import Bools, Floats

Area = tuple[str, BaseGeometry]
_NEAREST = (SearchPass(max_samples=1),)


class DomainMap:
    """Mapped areas hold where they lie, the later over the earlier; elsewhere, the nearest code."""

    def __init__(
        self, bench: Bench, settings: EstimationSettings, areas: Sequence[Area] = ()
    ) -> None:
        self._bench, self._settings, self.areas = bench, settings, list(areas)
        self._mapped: dict[str, Floats] = {}
        covered: BaseGeometry = shapely.Polygon()
        for code, drawn in reversed(self.areas):
            area = shapely.make_valid(drawn)
            if not (showing := area.difference(covered)).is_empty:
                share = np.tile(bench.grid.fractions(showing).ravel(), bench.flitches)
                self._mapped[code] = self._mapped.get(code, 0) + share
            covered = covered.union(area)
        unmapped = np.ones(bench.size) - sum(self._mapped.values())
        self._unmapped = np.where(unmapped > 1e-6, unmapped, 0.0)
        self._logged: tuple[bytes, Texts] | None = None
        self._shares: dict[str, Floats] = {}

    def divide(self, samples: Samples) -> tuple[Texts, dict[str, Floats]]:
        """Each sample's domain, and each domain's share of every block."""
        codes, points = samples.domains, samples.coordinates
        logged = codes != NO_CODE
        for code, area in self.areas:
            # A hole on another bench keeps a code of its own: this map is not of its bench.
            overruled = self._bench.holds(points) | (samples.domains == NO_CODE)
            overruled &= shapely.intersects_xy(area, points[:, 0], points[:, 1])
            codes, logged = np.where(overruled, code, codes), logged & ~overruled
        known = points[logged], codes[logged]
        if logged.any() and (blank := codes == NO_CODE).any():
            codes = codes.copy()
            codes[blank] = _nearest_code(*known, points[blank])
        seen = self._logged
        if seen is None or seen[0] != known[0].tobytes() or not np.array_equal(seen[1], known[1]):
            self._logged, self._shares = (known[0].tobytes(), known[1]), self._share_out(*known)
        return codes, self._shares

    def informing(self, domain: str, points: Floats, codes: Texts) -> Bools:
        """The domain's own samples, and those just across a soft boundary."""
        usable = codes == domain
        if usable.all():
            return np.asarray(usable)
        others, which = np.unique(codes, return_inverse=True)
        reach = np.array([self._settings.reach_across(domain, other) for other in others])[which]
        if (soft := ~usable & (reach > 0)).any():
            ground = self._bench.centres[self._shares[domain] > 0, :2]
            to_centre = KDTree(ground).query(points[soft, :2])[0]
            usable[soft] = to_centre - self._bench.grid.block_size / 2 <= reach[soft]
        return np.asarray(usable)

    def _share_out(self, points: Floats, codes: Texts) -> dict[str, Floats]:
        shares = dict(self._mapped)
        if len(present := np.unique(codes)) <= 1:
            at_nodes: Texts = np.full((1, 1), present[0] if len(present) else NO_CODE)
        else:
            nodes = self._bench.centres[:, None] + self._bench.offsets(
                self._settings.nodes_per_side
            )
            at_nodes = _nearest_code(points, codes, nodes.reshape(-1, 3)).reshape(nodes.shape[:2])
        for code in np.unique(at_nodes).tolist():
            shares[code] = shares.get(code, 0) + self._unmapped * (at_nodes == code).mean(axis=1)
        return {code: shares[code] for code in sorted(shares) if shares[code].any()}


def _nearest_code(points: Floats, codes: Texts, targets: Floats) -> Texts:
    return codes[find_neighbours(points, targets, _NEAREST).index[:, 0]]
