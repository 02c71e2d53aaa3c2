"""Faults planted in a simulated pit, one at a time, and the steps of the waterfall that show them.

No mine's steps are zero, since models and assays err. So a fault's size in the books is the change
in its step from the same pit without the fault, which for unmeasured movement is one whose rock
stays put, under the same limits. That and the laboratory can show only in ore that has been milled,
so their true size is of that ore. Metal is in grade x tonnes. The deposit is copper, but for
movement gold: in copper, movement costs less than the estimate errs.
"""

import json
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import click
import shapely

from gradecontrol import events
from gradecontrol.rough_mine import ROUGH, TIDY, Faults, MinePlan, RoughMine, fault_sizes
from gradecontrol.rough_mine.layout import lay_out
from gradecontrol.rough_mine.plant import CRUSHER
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.simulator import EmbeddedConnection
from gradecontrol.simulator.working import work, write_mine_site
from gradecontrol_cli.console import print_table
from gradecontrol_cli.wiring import open_embedded
from gradecontrol_reconcile import read_rows


class Case(NamedTuple):
    faults: Faults
    steps: tuple[str, ...]
    """Where it belongs."""
    sign: int = -1


CASES = {
    "model_bias": Case(Faults(model_bias=1.15), ("estimate",)),
    "laboratory_bias": Case(Faults(laboratory_bias=1.15), ("mill_grade",)),
    "density": Case(Faults(density=0.85), ("weight",)),
    "moisture": Case(Faults(moisture=0.08), ("mill_tonnes", "surveys")),
    "movement": Case(Faults(), ("mill_grade",)),
    "misrouted": Case(Faults(misrouted=0.1), ("misrouted_ore",)),
    "weightometer": Case(Faults(weightometer=1.2), ("mill_tonnes",), sign=1),
}
_BEYOND_THE_THROW = 30


def pickups(mine: RoughMine) -> list[events.FaceSurveyed]:
    """Surveyors find every blast dug out, whether or not anybody closed it."""
    found = []
    for number in range(mine.blasts_dug):
        blast = lay_out(mine.plan, number)
        floor = shapely.MultiPoint(blast.columns()).convex_hull.buffer(_BEYOND_THE_THROW)
        envelope = {"id": f"pickup/{number}", "site": mine.plan.site, "occurred_at": mine.now}
        dug = [events.Shape(**events.rings_of(floor))]
        found.append(events.FaceSurveyed(**envelope, blast_id=blast.blast_id, dug=dug))
    return found


def mine_and_reconcile(plan: MinePlan, folder: Path) -> tuple[RoughMine, dict[str, float]]:
    """The finished mine, and the metal in each change of its waterfall."""
    mine = RoughMine(plan)
    write_mine_site(mine, folder)
    with open_embedded(SiteFolder(folder), survive_power_loss=False) as embedded:
        work(mine, EmbeddedConnection(embedded))
        embedded.submit(pickups(mine))
        embedded.run_until_idle()
        with embedded.state("reconcile") as state:
            (total,) = read_rows(state, "total")
    changes = [step for step in total.waterfall if step.kind == "change"]
    return mine, {step.name: step.metal[mine.deposit.variable] for step in changes}


def true_size(fault: str, mine: RoughMine) -> float:
    milled = [load for load in mine.loads.values() if load.dumped_on == CRUSHER]
    if fault == "laboratory_bias":
        return (mine.plan.faults.laboratory_bias - 1) * sum(load.metal for load in milled)
    if fault == "movement":
        return sum(load.tonnes * load.grade_before_blast - load.metal for load in milled)
    return fault_sizes(mine)[fault].metal


@click.command(help=__doc__)
@click.option("--seeds", default=1, show_default=True, help="Pits to sum over.")
@click.option("--benches", default=1, show_default=True)
@click.option("--tidy", is_flag=True, help="Switch off every roughness but the throw.")
@click.option("--fault", "faults", multiple=True, type=click.Choice(list(CASES)))
@click.option("--movement-in", default="gold", type=click.Choice(["gold", "copper"]))
@click.option("--keep", type=click.Path(path_type=Path), help="Leave the sites in this folder.")
def main(
    seeds: int,
    benches: int,
    tidy: bool,
    faults: tuple[str, ...],
    movement_in: Literal["gold", "copper"],
    keep: Path | None,
) -> None:
    # A blast whose firing nobody reports is unmeasured movement, which is one of the faults.
    roughness = replace(TIDY, throw=ROUGH.throw) if tidy else ROUGH.without("unfired")
    true: Counter[str] = Counter()
    shown: dict[str, Counter[str]] = {fault: Counter() for fault in faults or CASES}
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(seeds):
            folder = (keep or Path(scratch)) / f"seed-{seed}"
            sound = MinePlan(seed=seed, benches=benches, roughness=roughness)
            twins: dict[MinePlan, tuple[RoughMine, dict[str, float]]] = {}
            for fault, steps in shown.items():
                plan, twin = replace(sound, faults=CASES[fault].faults), sound
                if fault == "movement":
                    plan = replace(sound, monitors="none", deposit=movement_in)
                    twin = replace(plan, roughness=roughness.without("throw"))
                if twin not in twins:
                    twins[twin] = mine_and_reconcile(twin, folder / f"without-{fault}")
                mine, changes = mine_and_reconcile(plan, folder / fault)
                size = true_size(fault, mine) - true_size(fault, twins[twin][0])
                true.update({fault: CASES[fault].sign * size})
                steps.update(changes)
                steps.subtract(twins[twin][1])
    table, result = [], {}
    for fault, steps in shown.items():
        found = sum(steps.pop(step, 0) for step in CASES[fault].steps)
        del steps["stockpiles"]  # It only passes the ore's other changes on.
        others = sorted(steps.items(), key=lambda step: -abs(step[1]))[:2]
        also = ", ".join(f"{n} {size:+,.0f}" for n, size in others if abs(size) > abs(found) / 10)
        result[fault] = round(found / true[fault], 3)
        place = " + ".join(CASES[fault].steps)
        table.append([fault, place, round(true[fault]), round(found), result[fault], also])
    print_table(["Fault", "Step", "True", "Booked", "Ratio", "Also moved"], table)
    print(json.dumps(result | {"worst_error": round(max(abs(r - 1) for r in result.values()), 3)}))


if __name__ == "__main__":
    main()
