"""Blending through the services, beside fixed cutoffs and a plan made in hindsight.

The holes are real: Windarling (Ward, 2015) and Bingham Canyon (Rio Tinto Kennecott, released by
Leung, Lowe and Melkumyan). Trucks are simulated by minehaulsim. Feed is judged on the half of the
assays that the services never see.
"""

import itertools
import json
import tempfile
import time
from datetime import UTC, datetime, timedelta
from datetime import time as clock
from pathlib import Path

import click
import numpy as np
import shapely

from benchmarks import blend_mine
from benchmarks.blend_latency import route_times
from benchmarks.blend_mine import (
    CRUSHER_STOP,
    RECLAIM_SHARE,
    SHIFT_HOURS,
    STEPS_A_SHIFT,
    STEPS_AN_HOUR,
    Plant,
    Workings,
    rock_of,
)
from benchmarks.blend_peers import Peers
from gradecontrol import events
from gradecontrol.geostats import Samples
from gradecontrol.runtime import Embedded
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import Site, write_site
from gradecontrol.site.proposal import propose_site
from gradecontrol_cli.wiring import open_embedded

START = datetime(2026, 3, 2, tzinfo=UTC)
STEP = timedelta(hours=1) / STEPS_AN_HOUR


def site_of(workings: Workings) -> Site:
    """As `gradecontrol init` proposes it, with the plant and the pile, and otherwise defaults."""
    deposit, seen = workings.deposit, workings.assayed
    bands = {
        name: {"at_least": low, "at_most": high} for name, (low, high) in deposit.bands.items()
    }
    pile = {"reclaim_rate": RECLAIM_SHARE * workings.rate, "reclaim_cost": deposit.reclaim_cost}
    places = np.insert(deposit.places[seen], 2, deposit.height / 2, axis=1)
    return propose_site(
        Samples(places, dict(zip(bands, deposit.grades[seen].T, strict=True))),
        units=dict.fromkeys(bands, "%"),
        cutoffs=deposit.cutoffs,
        spacing=deposit.spacing,
        length_unit=deposit.unit,
        name=deposit.name,
        simulated=True,
        bench_height=deposit.height,
        density=deposit.density,
        reconciliation={"shifts": {f"from {h}": clock(h) for h in range(0, 24, SHIFT_HOURS)}},
        stockpiles={"stockpile": pile},
        blending={"plants": {"crusher": {"rate": workings.rate, "bands": bands}}},
    )


class Operation:
    """The mine's side of the events. Its loader follows the latest reclaim advice."""

    def __init__(self, workings: Workings, services: Embedded) -> None:
        self.workings, self.services, self.plant = workings, services, Plant(workings)
        self.decisions: list[events.TruckRouted] = []
        self.plans: list[events.BlendPlanned] = []
        self._advice: events.ReclaimAdvised | None = None
        self._owed = 0.0
        self._ids, self._read = itertools.count(), dict.fromkeys(events.Topic, 0)

    def drill(self) -> None:
        deposit, inputs = self.workings.deposit, []
        for number, outline in enumerate(self.workings.blasts):
            within = shapely.contains_xy(outline, deposit.places) & self.workings.assayed
            holes = [
                events.Hole(hole_id=str(hole), easting=x, northing=y)
                for hole, (x, y) in zip(np.flatnonzero(within), deposit.places[within], strict=True)
            ]
            design = {"blast_id": f"B{number}", "floor": 0, "outline": outline.exterior.coords[:]}
            inputs.append(self._event(events.BlastDesigned, START, holes=holes, **design))
            for hole, row in zip(holes, deposit.grades[within], strict=True):
                grades = dict(zip(deposit.bands, row, strict=True))
                assay = self._event(
                    events.AssayReported, START, hole_id=hole.hole_id, grades=grades
                )
                inputs.append(assay)
        self._send(inputs)

    def dig(self) -> None:
        loads, steps = self.workings.loads, self.workings.loads.steps
        rock, payload = rock_of(loads.tonnes, loads.grades), float(np.median(loads.tonnes))
        for step in range(self.workings.shifts * STEPS_A_SHIFT):
            now, own = START + step * STEP, np.flatnonzero(steps == step)
            if step in (CRUSHER_STOP.start, CRUSHER_STOP.stop):
                change = {"destination": "crusher", "open": step == CRUSHER_STOP.stop}
                self._send([self._event(events.DestinationChanged, now, **change)])
            decisions = self._send([*self._reclaims(now, payload), *map(self._loaded, own)])
            dug = [load for load in decisions if not load.stockpile]
            self.decisions += dug
            sent = np.array([load.destination for load in dug], dtype=str)
            to_mill, to_pile = (
                rock[own][sent == to].sum(axis=0) for to in ("crusher", "stockpile")
            )
            reclaimed = sum(d.tonnes for d in decisions if d.stockpile and not d.held)
            self.plant.step(step, to_mill, to_pile, reclaimed)

    def _loaded(self, number: int) -> events.Input:
        seconds, shovel, tonnes, (x, y), _ = (column[number] for column in self.workings.loads)
        load = {"load_id": f"L{number}", "shovel_id": f"S{shovel + 1}", "tonnes": tonnes}
        at = START + timedelta(seconds=seconds)
        return self._event(events.TruckLoaded, at, easting=x, northing=y, **load)

    def _reclaims(self, now: datetime, payload: float) -> list[events.Input]:
        if self._advice and now <= self._advice.valid_until:
            self._owed += sum(advice.loads for advice in self._advice.advice) / STEPS_AN_HOUR
        count, self._owed = divmod(self._owed, 1)
        load = {"stockpile": "stockpile", "tonnes": payload}
        return [
            self._event(events.TruckLoaded, now, load_id=f"R{next(self._ids)}", **load)
            for _ in range(int(min(count, self.plant.pile[0] // payload)))
        ]

    def _event(self, kind: type[events.Input], at: datetime, **fields: object) -> events.Input:
        site = self.workings.deposit.name
        return kind(id=str(next(self._ids)), site=site, occurred_at=at, **fields)

    def _send(self, inputs: list[events.Input]) -> list[events.TruckRouted]:
        self.services.submit(inputs)
        self.services.run_until_idle()
        for event in self._new(events.Topic.PRODUCTION):
            if isinstance(event, events.BlendPlanned):
                self.plans.append(event)
            elif isinstance(event, events.ReclaimAdvised):
                self._advice = event
        return self._new(events.Topic.DECISIONS)

    def _new(self, topic: events.Topic) -> list:
        with self.services.store.reading() as tables:
            rows = tables.log(topic, self._read[topic], 10_000)
        self._read[topic] = rows[-1].position if rows else self._read[topic]
        return [events.decode(row.body) for row in rows]


def coverage(operation: Operation) -> dict[str, float]:
    """How often the true grade of a shift, and of the next hour, lay between P10 and P90."""
    fed, hits = operation.plant.fed, {"shift": [], "hour": []}
    for plan in operation.plans:
        forecast = plan.plants["crusher"]
        for name, feed in (("shift", forecast.windows[0]), ("hour", forecast.hours[0])):
            first, last = (round((moment - START) / STEP) for moment in (feed.start, feed.end))
            tonnes, *metals = fed[first:last].sum(axis=0)
            if tonnes and feed.grades and last <= len(fed):
                pairs = zip(feed.grades.values(), metals, strict=True)
                hits[name] += [grade.p10 <= metal / tonnes <= grade.p90 for grade, metal in pairs]
    return {f"forecast_coverage_{name}": float(np.mean(found)) for name, found in hits.items()}


def measure(workings: Workings, folder: Path) -> dict[str, float]:
    write_site(site_of(workings), folder)
    services = "ingest", "estimator", "optimizer"
    with open_embedded(SiteFolder(folder), services, survive_power_loss=False) as embedded:
        operation = Operation(workings, embedded)
        operation.drill()
        began = time.process_time()
        operation.dig()
        seconds = time.process_time() - began
        assert not list(embedded.events(events.Topic.REJECTED))
        alerts = [a for a in embedded.events(events.Topic.ALERTS) if a.type == "alert.raised"]

    decisions, names = operation.decisions, workings.deposit.bands
    estimates = np.array([[load.grades.get(name, np.nan) for name in names] for load in decisions])
    is_ore = np.array([load.destination in ("crusher", "stockpile") for load in decisions])
    peers = Peers(workings, estimates, is_ore)
    hindsight, can_hold = peers.hindsight()
    plants = {
        "blending": operation.plant,
        "hindsight": hindsight,
        "richest_cutoffs": peers.best_cutoffs(lambda plant: plant.value),
        "safest_cutoffs": peers.best_cutoffs(lambda plant: (plant.in_band.sum(), plant.value)),
    }
    click.echo(
        f"\n{workings.deposit.name}: {len(decisions):,} loads, {workings.rate:,.0f} t/h, "
        f"{workings.breakdowns} shovel stops of over an hour, {len(operation.plans)} plans, "
        f"{seconds:.0f} s to dig. Hindsight can hold {can_hold.sum()} of {len(can_hold)} shifts"
    )
    click.echo(f"{'':16}{'in band':>9}{'value':>8}{'milled':>10}{'rehandled':>11}{'overflow':>10}")
    for name, plant in plants.items():
        click.echo(
            f"{name:16}{plant.in_band[can_hold].sum():9}{plant.value / hindsight.value:8.3f}"
            f"{plant.fed[:, 0].sum():10,.0f}{plant.rehandled:11,.0f}{plant.turned_away:10,.0f}"
        )
    ours = operation.plant
    warned = {
        (a.occurred_at - START) // (STEP * STEPS_A_SHIFT) for a in alerts if "feed-" in a.kind
    }
    broken = set(np.flatnonzero(~ours.in_band).tolist())
    return {
        "windows": int(can_hold.sum()),
        "windows_in_band": float(ours.in_band[can_hold].mean()),
        "value_over_hindsight": ours.value / hindsight.value,
        "tonnes_rehandled": ours.rehandled,
        **coverage(operation),
        "broken_shifts": len(broken),
        "broken_shifts_with_alert": len(broken & warned),
        "other_shifts_with_alert": len(warned - broken),
        "loads_not_blended": sum(1 for d in decisions if d.blending and not d.blending.scores),
    }


@click.command(help=__doc__)
@click.option("--shifts", type=click.IntRange(4, 12), default=12, help="Of eight hours.")
@click.option("--seed", default=1, help="Picks the holes that are assayed, and the trucks' luck.")
@click.option("--out", type=click.Path(path_type=Path), help="Keep the site folders here.")
def main(shifts: int, seed: int, out: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        results = {
            deposit.name: measure(
                Workings(deposit, shifts, seed), (out or Path(scratch)) / deposit.name
            )
            for deposit in (blend_mine.windarling(), blend_mine.bingham())
        }
        figures = route_times(Path(scratch))
    for target in ("windows_in_band", "value_over_hindsight"):
        figures[target] = min(result[target] for result in results.values())
    figures |= {f"{name}_{key}": n for name, result in results.items() for key, n in result.items()}
    click.echo()
    for name, figure in figures.items():
        click.echo(f"{name:40}{figure:12,.3f}")
    click.echo(json.dumps({name: round(figure, 4) for name, figure in figures.items()}))


if __name__ == "__main__":
    main()
