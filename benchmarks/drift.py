"""False alarms and delay of the drift detector, on simulated blasts.

Each simulated mine starts the detector cold, with the default settings. A blast's ratio is
1 + bias + scatter x a normal deviate, and its tonnes are lognormal with a spread of 30%. Gold
blasts have lognormal ratios whose mean is 1.
"""

import json
import math
import statistics
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from gradecontrol.accounting import Cusum, DriftSettings
from gradecontrol_cli.console import print_table

SETTINGS = DriftSettings()
MINES, BLASTS = 100, 1000
BIASED_MINES, LONGEST_WAIT = 200, 300


def blasts(
    seed: list[int],
    scatter: float,
    correlation: float = 0.0,
    *,
    lognormal: bool = False,
    sizes: float = 0.3,
) -> Iterator[tuple[float, float]]:
    """Each blast's deviation and tonnes."""
    random = np.random.default_rng(seed)
    deviation, spread = random.normal(), math.sqrt(math.log1p(scatter**2))
    while True:
        for step, size in random.normal(size=(100, 2)).tolist():
            deviation = correlation * deviation + math.sqrt(1 - correlation**2) * step
            skewed = math.expm1(spread * deviation - spread**2 / 2)
            yield skewed if lognormal else scatter * deviation, 100_000 * math.exp(sizes * size)


def false_alarms(
    scatter: float = 0.1, mines: int = MINES, length: int = BLASTS, **kind: Any
) -> tuple[float, float]:
    """Alarms raised for each 1,000 blasts of unbiased mines, and the share of blasts in alarm."""
    raised = in_alarm = 0
    for mine in range(mines):
        cusum = Cusum()
        for deviation, tonnes in islice(blasts([1, mine], scatter, **kind), length):
            before, cusum = cusum, cusum.after(1 + deviation, tonnes, SETTINGS)
            raised += cusum.alarm not in (None, before.alarm)
            in_alarm += cusum.alarm is not None
    return 1000 * raised / (mines * length), in_alarm / (mines * length)


def false_alarms_per_1000(scatter: float = 0.1, **case: Any) -> float:
    return false_alarms(scatter, **case)[0]


def median_blasts_to_alert(
    bias: float = 0.1,
    scatter: float = 0.1,
    history: int = 100,
    mines: int = BIASED_MINES,
    **kind: Any,
) -> float:
    """Half the mines drift up and half down. Those already in alarm by then are left out."""
    waits = []
    for mine in range(mines):
        cusum, stream = Cusum(), blasts([2, mine], scatter, **kind)
        for deviation, tonnes in islice(stream, history):
            cusum = cusum.after(1 + deviation, tonnes, SETTINGS)
        if cusum.alarm is None:
            shift, side = (bias, "high") if mine % 2 else (-bias, "low")
            while cusum.alarm != side and cusum.points < history + LONGEST_WAIT:
                deviation, tonnes = next(stream)
                ratio = 1 + shift + deviation * (1 + shift if kind.get("lognormal") else 1)
                cusum = cusum.after(ratio, tonnes, SETTINGS)
            waits.append(cusum.points - history)
    return float(statistics.median(waits))


def main() -> None:
    gold = {"lognormal": True}
    cases: dict[str, tuple[str, float, dict[str, Any]]] = {
        "": ("10% scatter", 0.1, {}),
        "_correlated": ("10%, lag-one correlation 0.5", 0.1, {"correlation": 0.5}),
        "_wide_scatter": ("20%", 0.1, {"scatter": 0.2}),
        "_lognormal_30": ("30%, lognormal", 0.3, gold | {"scatter": 0.3}),
        "_lognormal_50": ("50%, lognormal", 0.3, gold | {"scatter": 0.5}),
        "_uneven": ("50%, lognormal, uneven sizes", 0.3, gold | {"scatter": 0.5, "sizes": 1.0}),
    }
    result, table = {}, []
    for suffix, (label, bias, case) in cases.items():
        rate, in_alarm = false_alarms(**case)
        figures = {
            "false_alarms_per_1000": rate,
            "false_alarms_per_1000_first_100": false_alarms_per_1000(**case, mines=400, length=100),
            "share_in_alarm": in_alarm,
            "bias": bias,
            "median_blasts_to_alert": median_blasts_to_alert(bias, **case),
            "median_blasts_to_alert_from_cold": median_blasts_to_alert(bias, **case, history=0),
        }
        result |= {name + suffix: round(figure, 3) for name, figure in figures.items()}
        table.append([label, *figures.values()])
    columns = ["false alarms per 1,000", "in the first 100", "time in alarm", "bias"]
    print_table(["Simulated blasts", *columns, "blasts to find it", "from cold"], table)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
