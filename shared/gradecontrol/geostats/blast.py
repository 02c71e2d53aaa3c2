"""Estimating a blast by whichever method the settings name, and keeping it up to date."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.geostats.bench import Bench, Zone
from gradecontrol.geostats.classical import INDICATOR
from gradecontrol.geostats.coregionalisation import correlated_groups
from gradecontrol.geostats.domains import Area, DomainMap
from gradecontrol.geostats.draws import seed_of
from gradecontrol.geostats.estimate import BlastEstimate, summarise
from gradecontrol.geostats.interpolation import Interpolation
from gradecontrol.geostats.kernels import Singles
from gradecontrol.geostats.metal import MetalKeeper
from gradecontrol.geostats.model import DENSITY, GradeModel
from gradecontrol.geostats.samples import Samples, as_codes
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.geostats.simulation import Simulation
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Bools, Floats, Ints

MAX_VALUES, MAX_DOMAINS = 200_000_000, 100


class BlastEstimator:
    """The standing estimate of one blast. `estimate` redoes only what the changes reach.

    The result depends on the arguments, the mapped areas and the set of samples, and never on
    the order in which they came. `key` names the blast for the random draws. Assays of
    `main_variable`, by default the model's first, make a block informed. `density`, in t/m3,
    holds where neither model nor settings give one. `cutoffs` of the main variable are the
    thresholds of the breakeven indicator method. With several `flitches`, the result holds the
    grid once for each, top first.
    """

    def __init__(
        self,
        grid: BlockGrid,
        floor: float,
        height: float,
        model: GradeModel,
        settings: EstimationSettings,
        *,
        key: str = "",
        main_variable: str | None = None,
        density: float = 2.6,
        cutoffs: Sequence[float] = (),
        flitches: int = 1,
    ) -> None:
        if flitches < 1:
            raise InputError(f"a bench needs at least one flitch, not {flitches}")
        if not (height > 0 and np.isfinite(floor + height)):
            raise InputError(
                f"a bench needs a floor and a height above 0, not {floor} and {height}"
            )
        self._bench = Bench(grid, floor, height, flitches)
        self._model, self._settings, size = model, settings, self._bench.size
        self._seed = seed_of(settings.seed, key)
        self._density, self._cutoffs = density, cutoffs
        self._main = model.of(main_variable or model.names[0]).variable
        self._values_per_domain = size * len(model.names)
        if settings.method == "simulation":
            self._values_per_domain *= settings.nodes_per_side**2 * settings.realisations
        elif settings.method in INDICATOR:
            self._values_per_domain *= settings.realisations
        self._check_size(domains=1)
        self._samples = Samples.empty()
        self._map = DomainMap(self._bench, settings)
        self._shares: dict[str, Floats] = {}
        self._largest = np.zeros(size, dtype=np.int64)
        self._zones: dict[str, list[Zone]] = {}
        self._outcomes: dict[str, Singles] = {}
        self._summaries = {name: np.zeros((4, size)) for name in model.names}
        self._densities = np.zeros(size)

    @property
    def samples(self) -> Samples:
        """Sorted by id."""
        return self._samples

    @property
    def nbytes(self) -> int:
        """Roughly, the memory held."""
        per_sample = (
            4 * self._settings.realisations * len(self._model.names) + self._samples.ids.itemsize
        )
        per_domain = 8 * self._values_per_domain + per_sample * len(self._samples) + 1_000_000
        return per_domain * max(1, len(self._zones))

    def add(self, samples: Samples) -> None:
        """A sample with the id of an earlier one revises it."""
        self.replace(Samples.joined(self._samples, samples))

    def withdraw(self, ids: Iterable[Any]) -> None:
        self._samples = self._samples[~np.isin(self._samples.ids, as_codes(ids, 0))]

    def replace(self, samples: Samples) -> None:
        """Make these the only samples. Of those that share an id, the last holds."""
        order = np.argsort(samples.ids, kind="stable")
        ids = samples.ids[order]
        last = np.ones(len(ids), dtype=bool)
        last[:-1] = ids[:-1] != ids[1:]
        self._samples = samples[order[last]]

    def map_domains(self, areas: Sequence[Area]) -> None:
        """(domain, polygon) pairs replace the earlier mapping. Of two areas, the later holds."""
        if list(areas) != self._map.areas:
            self._map = DomainMap(self._bench, self._settings, areas)

    def estimate(self, *, copy: bool = True) -> BlastEstimate:
        """Without `copy`, the result's realisations are overwritten by the next estimate."""
        samples, size = self._samples, self._bench.size
        codes, shares = self._map.divide(samples)
        self._check_size(domains=len(shares))
        changed = np.full(size, shares is not self._shares)
        if shares is not self._shares:
            self._shares, self._largest = shares, np.argmax(list(shares.values()), axis=0)
        largest = self._largest
        self._zones = {code: self._zones.get(code) or self._new_zones(code) for code in shares}
        informed = self._holes_near(np.ones(len(samples), dtype=bool)) >= self._settings.min_holes
        for number, (domain, share) in enumerate(shares.items()):
            usable = self._map.informing(domain, samples.coordinates, codes)
            own = samples if usable.all() else samples[usable]
            for zone in self._zones[domain]:
                changed |= zone.update(own, share > 0)
            informed &= (largest != number) | self._zone(domain, self._main).found
            if own is not samples:
                informed &= (largest != number) | (self._holes_near(usable) > 0)
        if changed.any():
            self._blend(np.flatnonzero(changed))
        mean, variance, p10, p90 = (
            {name: summary[row].copy() for name, summary in self._summaries.items()}
            for row in range(4)
        )
        return BlastEstimate(
            realisations={
                name: (outcomes.copy() if copy else outcomes).T
                for name, outcomes in self._outcomes.items()
            },
            mean=mean,
            variance=variance,
            p10=p10,
            p90=p90,
            density=self._densities.copy(),
            informed=informed,
            domain=np.array(list(shares))[largest],
        )

    def _check_size(self, domains: int) -> None:
        if domains > MAX_DOMAINS:
            raise InputError(f"the blast has {domains} domains, and the limit is {MAX_DOMAINS}")
        if (values := domains * self._values_per_domain) > MAX_VALUES:
            raise InputError(
                f"nodes x realisations x variables x domains come to {values:,}, and the limit "
                f"is {MAX_VALUES:,}: use larger blocks or fewer realisations"
            )

    def _new_zones(self, domain: str) -> list[Zone]:
        bench, model, settings = self._bench, self._model, self._settings
        if settings.method == "simulation":
            return [self._simulation(names, domain) for names in correlated_groups(model, domain)]
        # An indicator method knows nothing of how variables go together, so it takes only one.
        others = settings.by("ordinary_kriging") if settings.method in INDICATOR else settings
        return [
            Interpolation(
                bench,
                model,
                name,
                domain,
                settings if name == self._main else others,
                self._cutoffs,
            )
            for name in model.names
        ]

    def _simulation(self, names: Sequence[str], domain: str) -> Zone:
        bench, model, settings = self._bench, self._model, self._settings
        simulation = Simulation(bench, model, names, domain, settings, self._seed)
        krigings: dict[str, Zone] = {
            name: Interpolation(bench, model, name, domain, settings.by("ordinary_kriging"), ())
            for name in names
            if model.of(name, domain).keep_metal
        }
        return MetalKeeper(simulation, krigings, bench, settings) if krigings else simulation

    def _holes_near(self, among: Bools) -> Ints:
        assayed = among & ~np.isnan(self._samples.column(self._main))
        radius = self._settings.informed_radius or self._settings.halo
        return self._bench.count_near(self._samples.coordinates[assayed], radius)

    def _blend(self, blocks: Ints) -> None:
        """Dilute across domains: each counts by its share of the block's mass."""
        settings, modelled = self._settings, DENSITY in self._model.names
        volumes, masses = {}, {}
        for domain, share in self._shares.items():
            volumes[domain] = share[blocks, None].astype(np.float32)
            if modelled:
                density = self._zone(domain, DENSITY).outcomes[DENSITY][blocks].clip(1e-6)
            else:
                density = np.array(settings.domain_densities.get(domain, self._density))
            masses[domain] = volumes[domain] * density
        mass = np.sum(list(masses.values()), axis=0)
        self._densities[blocks] = mass.mean(axis=1)
        mass_shares = {domain: (part / mass).astype(np.float32) for domain, part in masses.items()}
        by_mass = settings.density_weighting == "indirect" and mass.shape[1] > 1

        for name in self._model.names:
            parts, error_variance = [], np.zeros(len(blocks))
            for domain, weight in (volumes if name == DENSITY else mass_shares).items():
                zone = self._zone(domain, name)
                part = zone.outcomes[name].take(blocks, axis=0)
                parts.append(part * weight if len(volumes) > 1 else part)
                if name in zone.error_variances:
                    error_variance += weight[:, 0] ** 2 * zone.error_variances[name][blocks]
            outcomes = sum(parts[1:], parts[0])
            if name not in self._outcomes:
                self._outcomes[name] = np.empty((self._bench.size, outcomes.shape[1]), np.float32)
            self._outcomes[name][blocks] = outcomes
            weights = mass if by_mass and name != DENSITY else None
            self._summaries[name][:, blocks] = summarise(outcomes, weights, error_variance)

    def _zone(self, domain: str, name: str) -> Zone:
        return next(zone for zone in self._zones[domain] if name in zone.outcomes)


def estimate_blast(
    samples: Samples,
    grid: BlockGrid,
    floor: float,
    height: float,
    model: GradeModel,
    settings: EstimationSettings,
    *,
    areas: Sequence[Area] = (),
    **options: Any,
) -> BlastEstimate:
    """The block model of `grid` from `floor` up `height`. Options are as in `BlastEstimator`."""
    estimator = BlastEstimator(grid, floor, height, model, settings, **options)
    estimator.replace(samples)
    estimator.map_domains(areas)
    return estimator.estimate(copy=False)


def simulate_blocks(
    samples: Samples,
    grid: BlockGrid,
    floors: Iterable[float],
    height: float,
    model: GradeModel,
    settings: EstimationSettings,
    *,
    key: str = "",
) -> dict[str, Singles]:
    """By variable: (realisations, levels, rows, columns), each one body of rock on all levels."""
    settings = settings.by("simulation")
    levels = [
        estimate_blast(samples, grid, floor, height, model, settings, key=key).realisations
        for floor in floors
    ]
    return {
        name: np.stack([level[name].reshape(-1, *grid.shape) for level in levels], axis=1)
        for name in model.names
    }
