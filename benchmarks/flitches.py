"""What flitches and movement in depth earn, on a simulated gold pit with dipping lodes.

The bottom of each bench is thrown twice as far as its top, by a rule that is the mine's own.
Profit is that of the dug rock where the trucks were sent, as a share of what perfect knowledge of
5 m blocks earns on four flitches. The first blast teaches the prediction, and no case counts it.
"""

import json
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import click
import numpy as np

from benchmarks.pit import print_row, with_error, worked
from gradecontrol.rough_mine import ROUGH, MinePlan, Score, score
from gradecontrol.rough_mine.layout import blast_id_of

TAUGHT_BY = 1
MEASURED = MinePlan(roughness=ROUGH.without("unfired")).on_gold_lodes()
CASES = {
    "whole-bench": replace(MEASURED, flitches=1),
    "flitches": replace(MEASURED, monitors="none"),
    "flitches-2d": replace(MEASURED, monitors="2d"),
    "flitches-3d": MEASURED,
    "flitches-predicted": replace(MEASURED, monitored_blasts=TAUGHT_BY, firing_azimuths=True),
    "flitches-unmoved": replace(MEASURED, roughness=MEASURED.roughness.without("throw")),
}


def mine_and_score(plan: MinePlan) -> Score:
    mine = worked(plan)
    teachers = {blast_id_of(plan, number) for number in range(TAUGHT_BY)}
    mine.loads = {
        name: load
        for name, load in mine.loads.items()
        if max(load.sources, key=load.sources.__getitem__) not in teachers
    }
    return score(mine)


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=3, help="Each is another deposit.")
@click.option("--benches", type=click.IntRange(1), default=1, help="Of four blasts each.")
@click.option("--case", "cases", type=click.Choice(list(CASES)), multiple=True, help="Only these.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Mines to work at once.")
def main(seeds: int, benches: int, cases: Sequence[str], jobs: int) -> None:
    names = list(dict.fromkeys(["flitches-3d", *(cases or CASES)]))
    plans = [replace(CASES[n], seed=s, benches=benches) for n in names for s in range(seeds)]
    print(f"A simulated gold pit of {4 * benches} blasts, on {seeds} deposit(s).")
    print("As marked: had each truck followed the dig block that it was dug from.")
    print("ID3: inverse distance cubed and cutoffs, as marked.\n")
    print_row("", *["% of perfect"] * 3, "% of tonnes")
    print_row("Case", "gradecontrol", "as marked", "ID3", "held")
    shares: dict[str, float] = {}
    with ProcessPoolExecutor(jobs) as pool:
        results = pool.map(mine_and_score, plans)
        for name in names:
            scores = [next(results) for _ in range(seeds)]
            if name == "flitches-3d":
                perfect = np.array([each.perfect_by_flitch for each in scores])
                by_bench = np.array([each.perfect_by_bench for each in scores]) / perfect
            profits = [
                np.array([getattr(each, profit) for each in scores]) / perfect
                for profit in ("profit", "profit_as_marked", "inverse_distance")
            ]
            held = np.mean([each.held_share for each in scores])
            print_row(name, *map(with_error, profits), f"{100 * held:.2f}")
            shares[name] = round(float(profits[0].mean()), 4)
    print_row("perfect, whole bench", with_error(by_bench))
    summary = {
        "profit_share": shares["flitches-3d"],
        "cases": shares,
        "perfect_by_bench_share": round(float(by_bench.mean()), 4),
    }
    print(json.dumps(summary | {"seeds": seeds, "benches": benches}))


if __name__ == "__main__":
    main()
