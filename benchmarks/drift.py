"""False alarms and delay of the drift detector, on simulated blasts.

Each simulated mine starts the detector cold, with the default settings. A blast's ratio is
1 + bias + scatter x a normal deviate, and its tonnes are lognormal with a spread of 30%.
"""

import json
import math
import statistics
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gradecontrol.accounting import Cusum, DriftSettings
from gradecontrol_cli.console import print_table

SETTINGS = DriftSettings()
MINES, BLASTS = 150, 1000
BIASED_MINES, LONGEST_WAIT = 600, 300


def blasts(seed: list[int], scatter: float, correlation: float) -> Iterator[tuple[float, float]]:
    """Each blast's deviation and tonnes."""
    random = np.random.default_rng(seed)
    deviation = random.normal()
    while True:
        for step, size in random.normal(size=(100, 2)).tolist():
            deviation = correlation * deviation + math.sqrt(1 - correlation**2) * step
            yield scatter * deviation, 100_000 * math.exp(0.3 * size)


def false_alarms_per_1000(
    scatter: float = 0.1, correlation: float = 0.0, mines: int = MINES, length: int = BLASTS
) -> float:
    raised = 0
    for mine in range(mines):
        cusum = Cusum()
        for deviation, tonnes in islice(blasts([1, mine], scatter, correlation), length):
            before, cusum = cusum, cusum.after(1 + deviation, tonnes, SETTINGS)
            raised += cusum.alarm not in (None, before.alarm)
    return 1000 * raised / (mines * length)


def median_blasts_to_alert(
    bias: float = 0.1,
    scatter: float = 0.1,
    correlation: float = 0.0,
    history: int = 100,
    mines: int = BIASED_MINES,
) -> float:
    """Half the mines drift up and half down. Those already in alarm by then are left out."""
    waits = []
    for mine in range(mines):
        cusum, stream = Cusum(), blasts([2, mine], scatter, correlation)
        for deviation, tonnes in islice(stream, history):
            cusum = cusum.after(1 + deviation, tonnes, SETTINGS)
        if cusum.alarm is None:
            shift, side = (bias, "high") if mine % 2 else (-bias, "low")
            while cusum.alarm != side and cusum.points < history + LONGEST_WAIT:
                deviation, tonnes = next(stream)
                cusum = cusum.after(1 + shift + deviation, tonnes, SETTINGS)
            waits.append(cusum.points - history)
    return float(statistics.median(waits))


def main() -> None:
    cases = {
        "": ("10% scatter", {}),
        "_correlated": ("10% scatter, lag-one correlation 0.5", {"correlation": 0.5}),
        "_wide_scatter": ("20% scatter, unknown to the settings", {"scatter": 0.2}),
    }
    result, table = {}, []
    for suffix, (label, case) in cases.items():
        figures = {
            "false_alarms_per_1000": false_alarms_per_1000(**case),
            "false_alarms_per_1000_first_100": false_alarms_per_1000(**case, mines=600, length=100),
            "median_blasts_to_alert": median_blasts_to_alert(**case),
            "median_blasts_to_alert_from_cold": median_blasts_to_alert(**case, history=0),
        }
        result |= {name + suffix: round(figure, 2) for name, figure in figures.items()}
        table.append([label, *figures.values()])
    columns = ["false alarms per 1,000", "in the first 100", "blasts to a 10% bias", "from cold"]
    print_table(["Simulated blasts", *columns], table)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
