"""Where a load's rock came from and what it holds, by its blast's latest estimate and limits."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import NamedTuple, Self

from pydantic import Field

from gradecontrol.accounting.ground import DigBlockGround
from gradecontrol.accounting.ledger import Cell
from gradecontrol.rock import mix
from gradecontrol.values import Value


class Portion(NamedTuple):
    """The part of a load that came from one dig block and domain."""

    share: float
    origin: Cell
    grades: Mapping[str, float]
    profit: Mapping[str, float]
    """Of a tonne, by destination. If it is empty, it follows from the grades."""
    planned: str | None = None
    """Where grade control would have it go. None where it has no estimate."""
    blocks: Mapping[int, float] = {}
    """Weights by flat index."""
    next_pickup: float = inf
    """When the face was next surveyed."""


class BlockValues(Value):
    """What a load from each informed block holds. Lists are in the order of `blocks`."""

    bench: str
    blocks: list[int]
    grades: dict[str, list[float]]
    profit: dict[str, list[float]]
    domains: list[str]
    dig_blocks: list[list[str]]
    """Those that reach the block, the largest share first."""
    best: list[str] = Field(default_factory=list)
    """The destination of the block, if it could be dug alone."""
    destinations: dict[str, str] = Field(default_factory=dict)
    flitches: dict[str, str] = Field(default_factory=dict)
    """Both are by dig block."""
    unestimated: dict[int, str] = Field(default_factory=dict)
    """The dig block of each block that is not informed."""
    pickups: list[float] = Field(default_factory=list)
    model_version: int = 0

    @classmethod
    def of(cls, ground: Mapping[str, DigBlockGround]) -> Self:
        """From a blast's ground, by dig block."""
        owners: defaultdict[int, list[tuple[float, str, int]]] = defaultdict(list)
        unestimated: dict[int, str] = {}
        for name, part in ground.items():
            for place, block in enumerate(part.blocks.index):
                if part.blocks.informed[place]:
                    owners[block].append((-part.blocks.tonnes[place], name, place))
                else:
                    unestimated.setdefault(block, name)
        ranked = {block: sorted(owners[block]) for block in sorted(owners)}
        sources = [(ground[name].blocks, place) for (_, name, place), *_ in ranked.values()]
        first = next(iter(ground.values()))
        scores = [{n: c[i] for n, c in (b.score or b.profit).items()} for b, i in sources]
        return cls(
            bench=first.bench,
            blocks=list(ranked),
            grades={n: [b.grade[n][i] for b, i in sources] for n in first.blocks.grade},
            profit={n: [b.profit[n][i] for b, i in sources] for n in first.blocks.profit},
            domains=[(b.domain[i] or "") if b.domain else "" for b, i in sources],
            dig_blocks=[[name for _, name, _ in names] for names in ranked.values()],
            best=[max(score, key=score.__getitem__) for score in scores],
            destinations={n: part.destination for n, part in ground.items() if part.destination},
            flitches={name: part.flitch_key for name, part in ground.items() if part.flitch_key},
            unestimated=unestimated,
            pickups=sorted({at for part in ground.values() for at, _ in part.pickups}),
            model_version=first.model_version,
        )

    @cached_property
    def _places(self) -> dict[int, int]:
        return {block: place for place, block in enumerate(self.blocks)}

    def restate(self, routed: Portion, loaded_at: float) -> list[Portion]:
        """Split what a load took from this blast. Unestimated rock stays as it was routed."""
        later = self.pickups[bisect_left(self.pickups, loaded_at) :]
        next_pickup = later[0] if later else inf
        blast, named = routed.origin.blast, routed.origin.dig_block
        groups: defaultdict[tuple[str, str, str | None], dict[int, float]] = defaultdict(dict)
        for block, weight in routed.blocks.items():
            if weight > 0 and (place := self._places.get(block)) is not None:
                owners = self.dig_blocks[place]
                dig_block = named if named in owners or not owners else owners[0]
                best = self.best[place] if self.best else None
                planned = self.destinations.get(dig_block, best)
                groups[dig_block, self.domains[place], planned][place] = weight
        informed = sum(sum(weights.values()) for weights in groups.values())
        if 2 * informed <= sum(routed.blocks.values()):
            heaviest = max(routed.blocks, key=routed.blocks.__getitem__, default=-1)
            named = self.unestimated.get(heaviest, named)
            origin = Cell("", self.bench, blast, named, flitch=self.flitches.get(named, ""))
            planned = self.destinations.get(named)
            return [routed._replace(origin=origin, planned=planned, next_pickup=next_pickup)]
        return [
            Portion(
                routed.share * sum(weights.values()) / informed,
                Cell(
                    "", self.bench, blast, dig_block, domain, "", self.flitches.get(dig_block, "")
                ),
                mix(weights, self.grades),
                mix(weights, self.profit),
                planned,
                {self.blocks[place]: weight for place, weight in weights.items()},
                next_pickup,
            )
            for (dig_block, domain, planned), weights in groups.items()
        ]
