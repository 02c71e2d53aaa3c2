"""Simulated trucks that dig each dig block out, row by row, to the last tonne."""

from collections.abc import Iterator

import numpy as np
import shapely

from gradecontrol.events import BlastEstimated, Bucket, DigBlock, LimitsPublished

_MOST_BUCKETS = 200


def truckloads(
    limits: LimitsPublished, estimate: BlastEstimated, payload: float
) -> Iterator[list[Bucket]]:
    """The buckets of each load, with their tonnes. No load mixes dig blocks."""
    grid = estimate.blast.grid
    in_blast = grid.fractions(estimate.blast.polygon).ravel()
    tonnes = np.zeros(grid.size)
    tonnes[estimate.blocks.index] = estimate.blocks.tonnes
    whole_block_tonnes = np.divide(tonnes, in_blast, out=np.zeros(grid.size), where=in_blast > 0)
    squares, centres = grid.squares(), grid.centres()
    for dig_block in limits.dig_blocks:
        shares = grid.fractions(dig_block.polygon).ravel()
        row, column = np.divmod(blocks := np.flatnonzero(shares * whole_block_tonnes), grid.columns)
        blocks = blocks[np.lexsort((np.where(row % 2, -column, column), row))]
        places, cut = centres[blocks], shares[blocks] < 1
        places[cut] = _points_inside(squares[blocks[cut]], dig_block)
        yield from _fill(places.tolist(), (shares * whole_block_tonnes)[blocks].tolist(), payload)


def _points_inside(squares: np.ndarray, dig_block: DigBlock) -> np.ndarray:
    return shapely.get_coordinates(
        shapely.point_on_surface(shapely.intersection(squares, dig_block.polygon))
    )


def _fill(places: list[list[float]], tonnes: list[float], payload: float) -> Iterator[list[Bucket]]:
    """Equal loads, as near the payload as divides the dig block."""
    if not tonnes:
        return
    size = sum(tonnes) / max(1, round(sum(tonnes) / payload))
    buckets: list[Bucket] = []
    room = size
    for (easting, northing), left in zip(places, tonnes, strict=True):
        while left > 1e-9 * size:
            taken = min(left, room)
            buckets.append(Bucket(easting=easting, northing=northing, tonnes=taken))
            left, room = left - taken, room - taken
            if room <= 1e-9 * size or len(buckets) == _MOST_BUCKETS:
                yield buckets
                buckets, room = [], size
    if buckets:
        yield buckets
