"""Where the true rock ends up, on a simulated pit that is worked through the public events.

The site has `init`'s settings and a 12 m mining width. Profit is that of the dug rock at the
destinations that the trucks were given, as a share of what perfect knowledge of 5 m blocks earns.
"""

import json
import tempfile
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from gradecontrol.rough_mine import ROUGH, TIDY, MinePlan, RoughMine, Roughness, Score, score
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.simulator import EmbeddedConnection
from gradecontrol.simulator.working import work, write_mine_site
from gradecontrol_cli.wiring import open_embedded

THROWN = replace(ROUGH.only("throw", "gps_error", "no_blast_ids"), unclosed=1.0)
"""Rock thrown 7 m, 0.5 m GPS error, no blast ids, no closing events."""
SHAPES = {
    "tidy": TIDY,
    "thrown": THROWN,
    "curved": ROUGH.only("curved"),
    "curved-thrown": replace(THROWN, curved=True),
}
CASES = {
    **SHAPES,
    "rough": ROUGH,
    **{f"without-{name}": ROUGH.without(name) for name in Roughness.names()},
    **{f"only-{name}": ROUGH.only(name) for name in Roughness.names()},
}
# The books decide no truck, and would take a third of the time.
SERVICES = ("ingest", "estimator", "optimizer")


def worked(plan: MinePlan) -> RoughMine:
    mine = RoughMine(plan)
    with tempfile.TemporaryDirectory() as name:
        write_mine_site(mine, folder := Path(name))
        with open_embedded(SiteFolder(folder), SERVICES, survive_power_loss=False) as embedded:
            work(mine, EmbeddedConnection(embedded))
    return mine


def mine_and_score(plan: MinePlan) -> Score:
    return score(worked(plan))


def shares(scores: Sequence[Score], profit: str = "profit") -> np.ndarray:
    return np.array([getattr(each, profit) / each.perfect_by_flitch for each in scores])


def mean_of(scores: Sequence[Score], measure: str) -> float:
    return float(np.mean([getattr(each, measure) for each in scores]))


def with_error(values: np.ndarray) -> str:
    """In per cent, with the standard error over seeds."""
    error = f" ± {100 * values.std(ddof=1) / len(values) ** 0.5:.1f}" if len(values) > 1 else ""
    return f"{100 * values.mean():.1f}{error}"


def print_row(*cells: str) -> None:
    print(f"{cells[0]:<26}" + "".join(f"{cell:>14}" for cell in cells[1:]), flush=True)


def print_case(name: str, scores: Sequence[Score], rough: Sequence[Score] | None) -> None:
    profits = ("profit", "profit_as_marked", "inverse_distance")
    tonnes = ("wrong_blast_share", "held_share")
    is_a_cost = rough and name.startswith("without-")
    print_row(
        name,
        *(with_error(shares(scores, profit)) for profit in profits),
        *(f"{100 * mean_of(scores, measure):.2f}" for measure in tonnes),
        with_error(shares(scores) - shares(rough)) if is_a_cost else "",
    )


def print_shapes(results: dict[str, list[Score]]) -> None:
    print("\nProfit, % of perfect. Thrown: 7 m, with 0.5 m GPS error, no blast ids and no closing.")
    print_row("", "Tidy", "Thrown")
    for label, names in (
        ("Rectangular blasts", ("tidy", "thrown")),
        ("Curved cuts", ("curved", "curved-thrown")),
    ):
        print_row(label, *(with_error(shares(results[name])) for name in names))


def summary(results: dict[str, list[Score]]) -> dict[str, object]:
    """The headline figures are the rough mine's, or those of the last case if it was not run."""
    rough = results.get("rough") or list(results.values())[-1]
    held = sum((Counter(each.held_tonnes) for each in rough), Counter())
    tonnes = sum(each.tonnes for each in rough)
    tidy = results.get("tidy")
    return {
        "profit_share": round(mean_of(rough, "profit_share"), 4),
        "tidy_profit_share": round(mean_of(tidy, "profit_share"), 4) if tidy else None,
        "wrong_blast_share": round(mean_of(rough, "wrong_blast_share"), 4),
        "held_share": round(mean_of(rough, "held_share"), 4),
        "held_by_reason": {reason: round(t / tonnes, 4) for reason, t in held.items()},
        "inverse_distance_share": round(float(shares(rough, "inverse_distance").mean()), 4),
        "cases": {name: round(mean_of(s, "profit_share"), 4) for name, s in results.items()},
    }


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=3, help="Each is another deposit.")
@click.option("--first-seed", type=click.IntRange(0), default=0)
@click.option("--benches", type=click.IntRange(1), default=2, help="Of four blasts each.")
@click.option("--costs/--no-costs", default=True, help="Switch each roughness off in turn.")
@click.option("--case", "cases", type=click.Choice(list(CASES)), multiple=True, help="Only these.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Mines to work at once.")
def main(
    seeds: int, first_seed: int, benches: int, costs: bool, cases: Sequence[str], jobs: int
) -> None:
    without = [name for name in CASES if costs and name.startswith("without-")]
    names = list(cases) or [*SHAPES, "rough", *without]
    plans = [
        MinePlan(seed=seed, benches=benches, roughness=CASES[name])
        for name in names
        for seed in range(first_seed, first_seed + seeds)
    ]
    print(f"A simulated pit of {4 * benches} blasts, on {seeds} deposit(s).")
    print("As marked: had each truck followed the dig block that it was dug from.")
    print("ID3: inverse distance cubed and cutoffs, as marked. Cost: the points that it takes.\n")
    print_row("", *["% of perfect"] * 3, *["% of tonnes"] * 2)
    print_row("Mine", "gradecontrol", "as marked", "ID3", "wrong blast", "held", "cost")
    results: dict[str, list[Score]] = {}
    with ProcessPoolExecutor(jobs) as pool:
        scores = pool.map(mine_and_score, plans)
        for name in names:
            results[name] = [next(scores) for _ in range(seeds)]
            print_case(name, results[name], results.get("rough"))
    if results.keys() >= SHAPES.keys():
        print_shapes(results)
    print(json.dumps(summary(results) | {"seeds": seeds, "benches": benches}))


if __name__ == "__main__":
    main()
