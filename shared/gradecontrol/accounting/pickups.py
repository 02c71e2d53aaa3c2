"""From surveyors' pickups of the muckpile to the blocks that the dug rock came from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.clipping import polygonal
from gradecontrol.accounting.ground import DigBlockGround
from gradecontrol.rock import BlastBlocks
from gradecontrol.values import Floats


class Pickup(NamedTuple):
    """Ground that was found dug out."""

    timestamp: float
    dug: BaseGeometry


def surveyed(
    ground: DigBlockGround, lies_in: BaseGeometry, muck: BlastBlocks, pickups: Sequence[Pickup]
) -> DigBlockGround:
    """The dig block with its `pickups`. `lies_in` is its polygon on its flitch of the muckpile."""
    places = np.searchsorted(muck.origin_index, ground.blocks.index)
    density = muck.tonnes / np.maximum(muck.grid.fractions(muck.outline).ravel(), 1e-12)

    def tonnes_within(area: BaseGeometry) -> Floats:
        return (muck.origins.T @ (density * muck.grid.fractions(area).ravel()))[places]

    lies_in = polygonal(shapely.make_valid(lies_in) & muck.outline)
    whole, dug = tonnes_within(lies_in), shapely.MultiPolygon()
    found = {}
    for timestamp, more in sorted(pickups, key=lambda pickup: pickup.timestamp):
        dug = polygonal(dug | polygonal(more & lies_in))
        # A block whose rock has all left the dig block is as dug as the dig block is.
        shares = np.full(len(places), dug.area / max(lies_in.area, 1e-12))
        np.divide(tonnes_within(dug), whole, out=shares, where=whole > 1e-6)
        found[timestamp] = np.minimum(shares, 1).tolist()
    return ground.model_copy(update={"pickups": list(found.items())})
