"""Value and tonnes spread over the blast, ready to be totalled inside any polygon."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gradecontrol.diglimits.blocks.problem import typical
from gradecontrol.diglimits.lines.integrals import running_totals
from gradecontrol.diglimits.lines.network import Network
from gradecontrol.values import Floats


@dataclass(frozen=True)
class Surfaces:
    values: Floats
    """Running totals: a layer per destination, then one of zeros."""
    tonnes: Floats
    margin: float
    """What a typical block loses at its second-best destination: the unit of every penalty."""

    @classmethod
    def of(cls, values: Floats, tonnes: Floats, fractions: Floats) -> Self:
        """`values` and `tonnes` are of the share of each block that `fractions` gives."""
        per_block = np.divide(1, fractions, out=np.zeros_like(fractions), where=fractions > 0)
        densities = values * per_block[..., None]
        ranked = np.sort(densities, axis=2)
        margin = typical(ranked[..., -1] - ranked[..., max(ranked.shape[2] - 2, 0)])
        weights = running_totals((tonnes * per_block)[..., None])
        return cls(running_totals(densities), weights, margin or 1.0)

    @property
    def destinations(self) -> int:
        return len(self.values) - 1

    def tonnes_by_face(self, network: Network) -> Floats:
        return network.totals(self.tonnes, np.zeros_like(network.labels))
