"""From labelled blocks to a network that tiles the blast's outline, and back to the site's grid."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.blocks.problem import Footprint, WidthProblem
from gradecontrol.diglimits.lines.network import OUTSIDE, Network
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats, Ints

# In blocks. A rotated grid meets its own outline only to rounding error.
_SNAP = 1e-7
_SLIVER = 1e-5


class GridOutline:
    """A blast's outline in the coordinates of its grid, in which a block is a unit square.

    They count from the corner of a `margin` of (rows, columns) round the grid.
    """

    def __init__(self, grid: BlockGrid, outline: BaseGeometry, margin: Footprint) -> None:
        self.grid, self._shift = grid, np.array(margin[::-1])
        self._surveyed = shapely.get_coordinates(outline)
        self.area = shapely.transform(outline, self._to_cells)
        if not self.area.is_valid:
            self.area = shapely.make_valid(self.area, method="structure", keep_collapsed=False)
        corners = shapely.get_coordinates(self.area) - self._shift
        if self.area.area < _SLIVER:
            raise InputError("the outline has next to no area")
        if corners.min() < -1e-3 or (corners > np.array([grid.columns, grid.rows]) + 1e-3).any():
            raise InputError("the outline reaches beyond the block grid")
        self._corners = KDTree(self._to_cells(self._surveyed))

    def tile(self, labels: Ints) -> Network:
        """The outline cut along the block edges at which `labels` change."""
        nearest = ndimage.distance_transform_edt(
            labels < 0, return_distances=False, return_indices=True
        )
        extended = labels[tuple(nearest)]
        steps = _block_edges(extended)
        boundary = self.area.boundary
        shapely.prepare([boundary, self.area])
        lattice = np.asarray(shapely.points(steps.reshape(-1, 2)))
        touching = lattice[shapely.dwithin(boundary, lattice, _SNAP)]
        if touching.size:
            boundary = shapely.snap(boundary, shapely.multipoints(touching), _SNAP)
        lines = shapely.union(boundary, shapely.multilinestrings(steps)) if len(steps) else boundary
        faces = shapely.get_parts(shapely.polygonize(np.array([lines])))
        within = shapely.get_coordinates(shapely.point_on_surface(faces))
        in_blast = shapely.contains_xy(self.area, *within.T)
        return Network.of_polygons(faces[in_blast], extended[_block_at(within[in_blast], labels)])

    def merge_scraps(
        self, network: Network, problem: WidthProblem, surfaces: Surfaces, minimum: float
    ) -> Network:
        """Merge away what the outline cut off: scraps of tips, and pieces under `minimum` t."""
        polygons = network.polygons()
        faces = network.faces_at_centres(problem.inside.shape)
        numbers = np.arange(len(network.labels))
        holds_core, holds_dug = (
            np.isin(numbers, faces[part]) for part in (problem.core, problem.dug)
        )
        weights = surfaces.tonnes_by_face(network)
        for face in sorted(polygons, key=lambda face: polygons[face].area):
            is_sliver = polygons[face].area < _SLIVER
            is_fixed = holds_dug[face] or network.labels[face] >= problem.destinations
            is_sound = holds_core[face] and weights[face] >= minimum * (1 - 1e-9)
            if (is_fixed or is_sound) and not is_sliver:
                continue
            shared = {
                other: length
                for other, length in network.neighbours(face).items()
                if is_sliver or network.labels[other] < problem.destinations
            }
            if shared:
                label = network.labels[max(shared, key=shared.__getitem__)]
                joined = [face, *(other for other in shared if network.labels[other] == label)]
                holds_core[joined] = holds_core[joined].any()
                holds_dug[joined] = holds_dug[joined].any()
                network = network.relabelled(face, label)
                weights = surfaces.tonnes_by_face(network)
        return network

    def to_world(self, network: Network) -> Network:
        """In the site's coordinates, with the outline's own corners exactly as they were given."""
        distance, corner = self._corners.query(network.points)
        is_corner = distance < 2 * _SNAP
        points = self.grid.to_world(network.points - self._shift)
        points[is_corner] = self._surveyed[corner[is_corner]]
        arcs = []
        needless = set(map(tuple, points[~is_corner].tolist()))
        for arc in replace(network, points=points).arcs():
            kept = np.ones(len(arc.points), bool)
            if arc.right == OUTSIDE:
                kept[1:-1] = [tuple(point) not in needless for point in arc.points[1:-1].tolist()]
            kept[1:] &= np.diff(arc.points, axis=0).any(axis=1)
            arcs.append(arc._replace(points=arc.points[kept]))
        return Network.of_arcs(arcs, network.labels)

    def _to_cells(self, points: Floats) -> Floats:
        cells = self.grid.to_cells(points) + self._shift
        whole = np.round(cells) + 0.0
        return np.where(np.abs(cells - whole) < _SNAP, whole, cells)


def check_outline(outline: BaseGeometry) -> None:
    if outline.geom_type not in ("Polygon", "MultiPolygon") or outline.is_empty:
        raise InputError(f"the outline must be a polygon with an area, not {outline.wkt:.40}")
    if not outline.is_valid:
        raise InputError(f"the outline is not valid: {shapely.is_valid_reason(outline)}")


def _block_at(points: Floats, labels: Ints) -> tuple[Ints, Ints]:
    column, row = np.clip(points, 0, np.array(labels.shape[::-1]) - 1).astype(np.int64).T
    return row, column


def _block_edges(labels: Ints) -> Floats:
    """(edges, 2 ends, x and y) between unlike blocks, carried one block past the grid."""
    padded = np.pad(labels, 1, mode="edge")
    upright = np.argwhere(np.diff(padded, axis=1))[:, None, ::-1] - np.array([[0, 1], [0, 0]])
    level = np.argwhere(np.diff(padded, axis=0))[:, None, ::-1] - np.array([[1, 0], [0, 0]])
    return np.concatenate([upright, level]).astype(float)
