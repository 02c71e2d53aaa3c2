"""The mine of the blending benchmark: real holes, simulated trucks, and a plant with a bin.

Half of the holes are assayed. A load's true grade is that of the nearest of the other half.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
import shapely
from minehaulsim import OpenPitParams, generate_open_pit
from minehaulsim.des.failures import FailureConfig
from scipy.spatial import KDTree

from benchmarks.deposits import DATA

STEPS_AN_HOUR, SHIFT_HOURS = 12, 8
STEPS_A_SHIFT = STEPS_AN_HOUR * SHIFT_HOURS
CRUSHER_STOP = range(27 * STEPS_AN_HOUR, 30 * STEPS_AN_HOUR)
RECLAIM_SHARE = 0.4
"""Of the plant's rate."""


@dataclass(frozen=True)
class Deposit:
    name: str
    places: np.ndarray
    grades: np.ndarray
    bands: dict[str, tuple[float | None, float | None]]
    """In per cent, in the order of the grades' columns. The first variable is the one that pays."""
    cutoffs: tuple[float, float]
    reclaim_cost: float
    mill_share: float
    """Of the ore that is dug."""
    unit: str
    spacing: float
    """Of the assayed holes."""
    height: float
    density: float
    truck: str

    @property
    def limits(self) -> np.ndarray:
        """(2, variables): the least and the most."""
        return np.array([(low or 0, high or 100) for low, high in self.bands.values()]).T

    def milled(self, grades: np.ndarray) -> np.ndarray:
        """What a tonne is worth, in grade. It is what a site with these two cutoffs implies."""
        return grades[..., 0] - sum(self.cutoffs) / 2

    def piled(self, grades: np.ndarray) -> np.ndarray:
        return (grades[..., 0] - self.cutoffs[0]) / 2


def windarling() -> Deposit:
    holes = pl.read_csv(DATA / "windarling/holes.csv")
    bands = {"Fe": (62.5, None), "SiO2": (None, 3.5), "Al2O3": (None, 1.9), "P": (None, 0.14)}
    places, grades = holes["Easting", "Northing"].to_numpy(), 100 * holes[[*bands]].to_numpy()
    return Deposit("windarling", places, grades, bands, (55, 58), 0.3, 0.8, "m", 5, 12, 3.2, "785D")


def bingham() -> Deposit:
    holes = pl.read_csv(DATA / "bingham/blastholes.csv", infer_schema_length=None)
    holes = holes.drop_nulls("PL_CU").filter(
        pl.col("RL").is_between(340, 390),
        pl.col("EAST").is_between(1400, 2800),
        pl.col("NORTH").is_between(250, 550),
    )
    places, grades = holes["EAST", "NORTH"].to_numpy(), holes[["PL_CU"]].to_numpy()
    bands = {"Cu": (0.5, 0.8)}
    return Deposit(
        "bingham", places, grades, bands, (0.25, 0.3), 0.02, 0.6, "ft", 30, 50, 2.6, "793F"
    )


class Loads(NamedTuple):
    """In order of time."""

    seconds: np.ndarray
    shovels: np.ndarray
    tonnes: np.ndarray
    places: np.ndarray
    grades: np.ndarray
    """True."""

    @property
    def steps(self) -> np.ndarray:
        return (self.seconds * STEPS_AN_HOUR // 3600).astype(int)


class Workings:
    """Three shovels side by side. Each works eastwards, in passes across two blasts of its own."""

    def __init__(self, deposit: Deposit, shifts: int, seed: int) -> None:
        self.deposit, self.shifts = deposit, shifts
        count = len(deposit.places)
        self.assayed = np.random.default_rng(seed).permutation(count) < count // 2
        seconds, shovels, tonnes = _trucks(deposit, shifts, seed)
        self.breakdowns = sum(int((np.diff(seconds[shovels == s]) > 3600).sum()) for s in range(3))

        ground = shapely.concave_hull(shapely.multipoints(deposit.places), 0.15)
        ground = ground.buffer(deposit.spacing / 4, join_style="mitre")
        side, (west, south, east, north) = deposit.spacing / 5, ground.bounds
        cells = np.mgrid[west:east:side, south:north:side].reshape(2, -1).T + side / 2
        cells = cells[shapely.contains_xy(ground, cells)]
        cubic_metres = side**2 * deposit.height * (0.3048**3 if deposit.unit == "ft" else 1)
        cell_tonnes = cubic_metres * deposit.density
        assert tonnes.sum() < 0.98 * len(cells) * cell_tonnes, "the deposit is too small"

        shares = np.repeat(np.bincount(shovels, tonnes), 2) / (2 * tonnes.sum())
        cuts = [west, *np.quantile(cells[:, 0], shares.cumsum()[:-1]) + side / 2, east]
        self.blasts, places = [], np.empty((len(tonnes), 2))
        for left, right in pairwise(cuts):
            parts = shapely.get_parts(ground & shapely.box(left, south, right, north))
            self.blasts.append(max(parts, key=lambda part: part.area))
        for shovel in range(3):
            own = cells[
                shapely.contains_xy(shapely.union_all(self.blasts[2 * shovel :][:2]), cells)
            ]
            lane = (own[:, 0] - cuts[2 * shovel]) // (2 * deposit.spacing)
            path = own[np.lexsort([own[:, 0], own[:, 1] * (-1) ** lane, lane])]
            dug = tonnes[shovels == shovel]
            places[shovels == shovel] = path[((dug.cumsum() - dug / 2) // cell_tonnes).astype(int)]

        unseen, seen = (self._nearest(holes, places) for holes in (~self.assayed, self.assayed))
        self.loads = Loads(seconds, shovels, tonnes, places, unseen)
        ore = tonnes[seen[:, 0] >= deposit.cutoffs[0]].sum()
        self.rate = round(deposit.mill_share * ore / (shifts * SHIFT_HOURS), -1)

    def _nearest(self, holes: np.ndarray, places: np.ndarray) -> np.ndarray:
        return self.deposit.grades[holes][KDTree(self.deposit.places[holes]).query(places)[1]]


def _trucks(deposit: Deposit, shifts: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When each truck is loaded, by which shovel, and its payload. Both break down."""
    pit = OpenPitParams(
        n_shovels=3, n_benches=6, truck_classes=(f"CAT_{deposit.truck}",), target_match_factor=0.9
    )
    failures = FailureConfig(loader_mtbf_h=60, loader_repair_mean_s=2.5 * 3600)
    until = shifts * SHIFT_HOURS * 3600
    run = generate_open_pit(pit, seed=1).run(
        seed=seed, until_s=until, fast_mode=True, failures=failures
    )
    hauls = [event for event in run.events if event["event"] == "haul" and event["t"] < until]
    seconds, nodes, tonnes = np.array([(e["t"], e["shovel_id"], e["payload_t"]) for e in hauls]).T
    return seconds, np.unique(nodes, return_inverse=True)[1], tonnes


class Plant:
    """A bin that holds an hour's feed, and one mixed stockpile, in steps of five minutes.

    Rock is a row of its tonnes and then tonnes x each grade. What the bin cannot take is piled.
    """

    def __init__(self, workings: Workings) -> None:
        self.deposit, self.rate = workings.deposit, workings.rate
        self.fed = np.zeros((workings.shifts * STEPS_A_SHIFT, 1 + len(self.deposit.bands)))
        self.pile = np.zeros(self.fed.shape[1])
        self.piles = self.fed.copy()
        """At the end of each step."""
        self.in_bin = self.rehandled = self.turned_away = 0.0

    def step(self, step: int, to_mill: np.ndarray, to_pile: np.ndarray, reclaim: float) -> None:
        self.in_bin = max(self.in_bin - self.rate / STEPS_AN_HOUR, 0.0)
        room = 0.0 if step in CRUSHER_STOP else self.rate - self.in_bin
        feed = to_mill * (room / to_mill[0]) if to_mill[0] > room else to_mill.copy()
        self.turned_away += (to_mill[0] - feed[0]) * (step not in CRUSHER_STOP)
        self.pile += to_pile + to_mill - feed
        if (reclaim := min(reclaim, room - feed[0], self.pile[0])) > 1e-6:
            taken = self.pile * (reclaim / self.pile[0])
            feed += taken
            self.pile -= taken
            self.rehandled += reclaim
        self.fed[step], self.piles[step] = feed, self.pile
        self.in_bin += feed[0]

    def grades(self, steps: int) -> np.ndarray:
        """Of the feed in each run of this many steps. NaN where there was none."""
        sums = self.fed.reshape(-1, steps, self.fed.shape[1]).sum(axis=1)
        return sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)

    @property
    def in_band(self) -> np.ndarray:
        """By shift."""
        grades, (low, high) = self.grades(STEPS_A_SHIFT), self.deposit.limits
        return ((low <= grades) & (grades <= high)).all(axis=1)

    @property
    def value(self) -> float:
        fed, pile = self.fed.sum(axis=0), self.pile
        value = fed[0] * self.deposit.milled(fed[1:] / max(fed[0], 1))
        value += pile[0] * self.deposit.piled(pile[1:] / max(pile[0], 1e-9))
        return float(value - self.rehandled * self.deposit.reclaim_cost)


def rock_of(tonnes: np.ndarray, grades: np.ndarray) -> np.ndarray:
    """A row for each load, as `Plant` takes it."""
    return tonnes[:, None] * np.insert(grades, 0, 1, axis=1)
