"""The muckpile in flitches: each layer of the bench is thrown, and then lifted.

Monitors say how far rock rose. Where the top of the muck was surveyed, the layers that landed
there fill it from the floor up, in their own order.

Flitches keep their elevations, so heave all goes to the top one. They share one outline and grid.
"""

import math

import numpy as np
import shapely
from scipy import sparse
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from gradecontrol.grid import BlockGrid
from gradecontrol.rock.blast import Blast
from gradecontrol.rock.movement import Movement, Muckpile, following_grid, footprint
from gradecontrol.rock.shapes import is_sliver
from gradecontrol.rock.throw import MovementModel, Throw
from gradecontrol.values import Floats, Ints

_LEAST_LAYERS = 8
_PARTS = 2
"""A block moves as this many squares along each side."""
_NEGLIGIBLE_SHARE = 2e-3
_STRAIGHTENING = 0.1
_SURVEY_REACH_IN_BENCHES = 1.0
_LOWEST_SURFACE = 0.05


def stack_flitches(
    blast: Blast, throw: Throw, model: MovementModel
) -> list[tuple[Muckpile, Movement]]:
    """For each flitch from the top: its rock, from blocks of any flitch, and its mean movement."""
    grid, count = blast.grid, blast.flitches
    per_flitch = math.ceil(_LEAST_LAYERS / count)
    layers = count * per_flitch
    factors = throw.profile_at((np.arange(layers) + 0.5) / layers)
    blocks, places, areas = _squares(blast)
    shifts = throw.shift_at(places)
    outline = _outline(blast, throw, factors)
    moved_grid = following_grid(grid, areas @ shifts / areas.sum() * factors.mean(), outline)
    cover = moved_grid.fractions(outline).ravel()
    landed = [
        _landing(moved_grid, cover, places + factor * shifts, blocks, areas, grid.size)
        for factor in factors
    ]

    centres = moved_grid.centres()
    swell = throw.swell_at(centres - throw.shift_at(centres))
    thickness = np.tile(blast.height / layers * (1 + swell), (layers, 1))
    if model.surface:
        surveyed = _heights_surveyed(blast, centres, np.array(model.surface))
        amounts = np.array([each.sum(axis=1) for each in landed])
        known = ~np.isnan(surveyed) & amounts.any(axis=0)
        thickness[:, known] = amounts[:, known] / amounts[:, known].sum(axis=0) * surveyed[known]
    tops = thickness.cumsum(axis=0)
    floors = blast.height * np.arange(1, count) / count
    # (flitch floors, layers, blocks): the share of each layer's rock that lies below the floor.
    below = np.clip(1 - (tops - floors[:, None, None]) / np.maximum(thickness, 1e-30), 0, 1)
    below = np.where(
        below < _NEGLIGIBLE_SHARE, 0, np.where(below > 1 - _NEGLIGIBLE_SHARE, 1, below)
    )
    within = np.diff(below, axis=0, prepend=0, append=1)[::-1]

    per_block = sparse.diags_array(1 / np.maximum(landed[0].sum(axis=0), 1e-30) / per_flitch)
    flitches: list[tuple[Muckpile, Movement]] = []
    for shares in within:
        parts = [sparse.diags_array(s) @ rock for s, rock in zip(shares, landed, strict=True)]
        sources = [sum(parts[first : first + per_flitch]) for first in range(0, layers, per_flitch)]
        transfer = sparse.hstack([rock @ per_block for rock in sources[::-1]], format="csr")
        weights = np.array([part.sum() for part in parts]) + 1e-30
        movement = throw.scaled(float(np.average(factors, weights=weights)))
        flitches.append((Muckpile(moved_grid, outline, transfer), movement))
    return flitches


def _squares(blast: Blast) -> tuple[Ints, Floats, Floats]:
    """The block, centre and area, in blocks, of each small square that the outline reaches."""
    grid = blast.grid
    fine = grid.model_copy(
        update={
            "block_size": grid.block_size / _PARTS,
            "columns": grid.columns * _PARTS,
            "rows": grid.rows * _PARTS,
        }
    )
    areas = fine.fractions(blast.polygon).ravel() / _PARTS**2
    reached = np.flatnonzero(areas)
    row, column = np.divmod(reached, fine.columns)
    return row // _PARTS * grid.columns + column // _PARTS, fine.centres()[reached], areas[reached]


def _outline(blast: Blast, throw: Throw, factors: Floats) -> shapely.Polygon:
    """All the ground that the blast covers between its least and its farthest movement."""
    size, extremes = blast.grid.block_size, np.array([factors.min(), factors.max()])
    swept = [throw.scaled(factor).carry(blast.polygon, size) for factor in extremes]
    for ring in shapely.get_rings(np.array([shapely.segmentize(blast.polygon, size)])):
        points = shapely.get_coordinates(ring)
        paths = points[:, None] + throw.shift_at(points)[:, None] * extremes[:, None]
        hulls = shapely.convex_hull(shapely.multipoints(np.hstack([paths[:-1], paths[1:]])))
        swept += [hull for hull in np.asarray(hulls) if not is_sliver(hull, size)]
    whole = footprint(blast.polygon, shapely.union_all(swept))
    voids = [ring for ring in whole.interiors if shapely.Polygon(ring).area > size**2]
    filled = shapely.Polygon(whole.exterior, voids)
    return footprint(blast.polygon, filled.simplify(_STRAIGHTENING * size))


def _landing(
    grid: BlockGrid, cover: Floats, places: Floats, blocks: Ints, areas: Floats, sources: int
) -> sparse.csr_array:
    """(blocks after, blocks before): the area that lands, each square shared by its overlaps."""
    half = 0.5 / _PARTS
    low = grid.to_cells(places) - half
    first = np.floor(low)
    beyond = np.clip((low + 2 * half - first - 1) / (2 * half), 0, 1)
    steps = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])[:, None]
    cells = np.clip(first + steps, 0, (grid.columns - 1, grid.rows - 1)).astype(np.int64)
    targets = cells[..., 1] * grid.columns + cells[..., 0]
    shares = np.where(steps, beyond, 1 - beyond).prod(axis=-1) * (cover[targets] > 0)
    shares[shares < _NEGLIGIBLE_SHARE] = 0
    if (strays := np.flatnonzero(~shares.any(axis=0))).size:
        inside = np.flatnonzero(cover)
        targets[0, strays] = inside[KDTree(grid.centres()[inside]).query(places[strays])[1]]
        shares[0, strays] = 1
    amounts = shares / shares.sum(axis=0) * areas
    corner, square = np.nonzero(amounts)
    entries = amounts[corner, square], (targets[corner, square], blocks[square])
    return sparse.csr_array(entries, shape=(grid.size, sources))


def _heights_surveyed(blast: Blast, places: Floats, surface: Floats) -> Floats:
    """Of the muck above the floor, or NaN away from the survey."""
    apart, nearest = KDTree(surface[:, :2]).query(places)
    origin = surface[:, :2].mean(axis=0)
    try:
        tops = LinearNDInterpolator(surface[:, :2] - origin, surface[:, 2])(places - origin)
    except QhullError:  # Too few points, or all in a line.
        tops = np.full(len(places), np.nan)
    is_near = apart <= _SURVEY_REACH_IN_BENCHES * blast.height
    tops = np.where(np.isnan(tops) & is_near, surface[nearest, 2], tops)
    return np.maximum(tops - blast.floor, _LOWEST_SURFACE * blast.height)
