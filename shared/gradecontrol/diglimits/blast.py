"""One slice of a blast, checked, and its blocks selected under a site's settings."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.blocks.contacts import contact_contrasts, pay_for_contacts
from gradecontrol.diglimits.blocks.problem import Footprint, WidthProblem
from gradecontrol.diglimits.blocks.search import search
from gradecontrol.diglimits.blocks.tonnage import enforce_minimum
from gradecontrol.diglimits.lines.tiling import check_outline
from gradecontrol.diglimits.settings import LimitSettings
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats, Ints

Neighbours = Sequence[tuple[BaseGeometry, int]]
"""Undug ground beyond the blast, as polygons with the index of a destination."""

_WHOLE = 1 - 1e-6
_MOST_LOST_TO_USUAL_MINIMUM = 0.01


class BlastProblem:
    """The arguments of `draw_limits`. Arrays are in rows, with the margin of `blocks`."""

    def __init__(
        self,
        grid: BlockGrid,
        outline: BaseGeometry,
        values: ArrayLike,
        settings: LimitSettings,
        standing: ArrayLike | None,
        frozen: ArrayLike | None,
        neighbours: Neighbours,
    ) -> None:
        check_outline(outline)
        worth, fractions = np.asarray(values, dtype=float), grid.fractions(outline)
        if worth.shape[:-1] not in (grid.shape, (grid.size,)):
            raise InputError(
                f"values has shape {worth.shape}: it needs a row for each of {grid.size} blocks"
            )
        self.grid, self.settings = grid, settings
        self.blocks = WidthProblem.of(
            worth.reshape(*grid.shape, worth.shape[-1]),
            settings.footprint(grid),
            inside=fractions > 0,
            whole=fractions >= _WHOLE,
            standing=standing,
            frozen=frozen,
            overhang=settings.overhang,
            beyond=lambda margin: _labels_beyond(grid, margin, neighbours),
        )
        self.fractions = self.blocks.with_margin(fractions, "fractions")
        self.contrasts = contact_contrasts(
            self.per_whole_block(self.blocks.values), self.blocks.core
        )
        self.contact_prices = self.contrasts * settings.mixing / grid.block_size
        """(destinations, destinations): money for each block of line between the two."""

    def per_whole_block(self, amounts: Floats) -> Floats:
        """`amounts` in the part of each block that is inside the blast, scaled to all of it."""
        return (amounts.T / np.where(self.blocks.inside, self.fractions, 1).T).T

    def minimum_tonnes(self, tonnes: Floats) -> float:
        """The setting, or its default for rock as heavy as this."""
        if self.settings.minimum_tonnes is not None:
            return self.settings.minimum_tonnes
        area = self.fractions[tonnes > 0].sum() * self.grid.block_size**2
        usual = self.settings.usual_minimum_area * tonnes.sum() / (area or 1) * (1 - 1e-9)
        return min(usual, (self.settings.maximum_tonnes or np.inf) / 2)

    def select(self, tonnes: Floats, effort: float) -> Ints:
        """The destination of each block."""
        blocks, settings = self.blocks, self.settings
        labels = search(blocks, seed=settings.seed, effort=effort)
        labels = pay_for_contacts(blocks, labels, self.contact_prices)
        if not (tonnes.any() and (minimum := self.minimum_tonnes(tonnes))):
            return labels
        most_lost = np.inf
        if settings.minimum_tonnes is None:
            earned = blocks.value_of(labels) - blocks.values.sum(axis=(0, 1)).max()
            most_lost = _MOST_LOST_TO_USUAL_MINIMUM * max(earned, 0.0)
        return enforce_minimum(blocks, labels, tonnes, minimum, most_lost)


def _labels_beyond(grid: BlockGrid, margin: Footprint, neighbours: Neighbours) -> Ints:
    """The destination at each block's centre, with a margin round the grid, or -1."""
    row, column = np.indices((grid.rows + 2 * margin[0], grid.columns + 2 * margin[1]))
    labels = np.full(row.shape, -1)
    if neighbours:
        centres = grid.to_world(np.stack([column - margin[1], row - margin[0]], axis=2) + 0.5)
        for polygon, destination in neighbours:
            labels[shapely.intersects_xy(polygon, centres[..., 0], centres[..., 1])] = destination
    return labels
