"""Direct against indirect estimation on Wolfpass (Dias et al., 2012), by ordinary kriging.

Direct composites by length and kriges grade. Indirect kriges grade x length x density and
length x density, and divides. Both are judged on the metal of held-out holes.
"""

import json

import numpy as np

from benchmarks import deposits
from gradecontrol.geostats import (
    Composites,
    EstimationSettings,
    Samples,
    assign_folds,
    cross_validate,
    fit_model,
)
from gradecontrol_cli.console import print_table

_CUTOFFS = (0.3, 0.45)
_KRIGING = EstimationSettings(method="ordinary_kriging")


def compare(composites: Composites, name: str) -> dict[str, float]:
    sums = composites.variables[name]
    used = sums.length > 0
    mass, metal = sums.length_density[used], sums.grade_length_density[used]
    folds = assign_folds(composites.hole_ids[used])
    by_length, by_density = (
        Samples(composites.coordinates, {name: sums.grade(way)})[used]
        for way in ("length", "density")
    )
    model = fit_model(by_density)
    estimates = {
        "direct": cross_validate(by_length, model, folds, _KRIGING)[name].mean,
        "indirect": cross_validate(by_density, model, folds, _KRIGING, masses=mass)[name].mean,
    }
    figures = {"length_composite_metal": by_length.column(name) @ mass / metal.sum()}
    for way, grades in estimates.items():
        figures[f"{way}_metal"] = grades @ mass / metal.sum()
        figures[f"{way}_rmse"] = np.sqrt(np.average((grades - metal / mass) ** 2, weights=mass))
    direct, indirect = (np.searchsorted(_CUTOFFS, grades) for grades in estimates.values())
    figures["mass_sent_elsewhere"] = np.average(direct != indirect, weights=mass)
    return {key: float(value) for key, value in figures.items()}


def main() -> None:
    composites = deposits.wolfpass()
    results = {name: compare(composites, name) for name in composites.variables}
    rows = [[key, *(f"{row[key]:.4f}" for row in results.values())] for key in results["CU_pct"]]
    print_table(["Wolfpass", *results], rows)
    print(json.dumps(results))


if __name__ == "__main__":
    main()
