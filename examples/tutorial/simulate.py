"""Writes the tutorial's files. Everything in them is simulated.

Run it from anywhere: python examples/tutorial/simulate.py
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import shapely

from gradecontrol.formats import Feature, write_csv, write_limits

HERE = Path(__file__).parent
ORIGIN = np.array([412_000.0, 7_305_000.0])
SPACING = 7.0

random = np.random.default_rng(11)
waves = random.normal(0, 1 / 22, (3, 200))
phases = random.uniform(0, 2 * np.pi, 200)


def drill(columns, rows, corner, floor):
    """Positions of a staggered pattern, and the copper that its holes find, in %."""
    row, column = np.divmod(np.arange(columns * rows), columns)
    plan = corner + SPACING * np.column_stack([column + 0.5 * (row % 2), row])
    places = np.column_stack(
        [plan + random.normal(0, 0.3, plan.shape), np.full(len(row), floor + 5)]
    )
    field = np.sqrt(2 / len(phases)) * np.cos(places @ waves + phases).sum(axis=1)
    return ORIGIN + places[:, :2], 0.34 * np.exp(0.55 * field + random.normal(0, 0.15, len(row)))


def past_holes():
    rows = []
    for floor in (1260, 1250):
        for number, (place, copper) in enumerate(
            zip(*drill(16, 12, (0, 0), floor), strict=True), 1
        ):
            hole = {"HOLEID": f"{floor}-{number:03}", "EAST": place[0], "NORTH": place[1]}
            rows.append(hole | {"RL": floor + 5, "Cu_pct": copper})
    write_csv(HERE / "past_holes.csv", rows, decimals=2)


def new_blast():
    places, copper = drill(13, 9, (10, 10), 1240)
    samples = [f"{number:06}" for number in range(4501, 4501 + len(places))]
    pattern = {
        "Blast": ["1240-07"] * len(places),
        "Hole": range(1, len(places) + 1),
        "Collar X": places[:, 0],
        "Collar Y": places[:, 1],
        "Collar Z": 1250 + random.normal(0, 0.2, len(places)),
        "Sample": samples,
    }
    write_csv(HERE / "pattern.csv", pattern, decimals=2)
    corners = ORIGIN + np.array([(6, 6), (101, 6), (101, 70), (6, 70)])
    write_limits(
        HERE / "outline.str", [Feature(shapely.Polygon(corners), {"name": "1240-07"}, 1240)]
    )

    results = [f"{grade * 10_000:.1f}".replace(".", ",") for grade in copper]
    results[17], results[int(copper.argmin())] = "NS", "<50"
    lines = ["Certificado de análisis 2291 (datos simulados)", "", "Muestra;Cobre;Peso", ";ppm;kg"]
    lines += [f"{sample};{result};2,5" for sample, result in zip(samples, results, strict=True)]
    (HERE / "results.csv").write_bytes("\r\n".join([*lines, ""]).encode("cp1252"))

    monitors = ORIGIN + np.array([(25, 25), (80, 25), (50, 55)])
    shifts = {"dX": [2.9, 3.4, 2.6], "dY": [-1.1, -0.8, -1.5]}
    write_csv(
        HERE / "movement.csv",
        {"Blast": ["1240-07"] * 3, "X": monitors[:, 0], "Y": monitors[:, 1]} | shifts,
    )


def daily_work():
    """The lost sample's rerun under a mistyped id, a stray result, and the trucks' cycles."""
    write_csv(HERE / "rerun.csv", {"Sample": ["O04518", "009102"], "Cu_pct": [0.41, 0.12]})
    row, column = np.divmod(np.arange(18 * 28), 28)
    column = np.where(row % 2, 27 - column, column)
    places = ORIGIN + np.column_stack([10.7 + 3.39 * column, 6.7 + 3.55 * row])
    start = datetime.fromisoformat("2026-03-02 18:00")
    cycles = {
        "Load": [f"L{number}" for number in range(1, len(row) + 1)],
        "Truck": [f"T{11 + number % 6}" for number in range(len(row))],
        "Loaded": [f"{start + timedelta(minutes=5 * n):%Y-%m-%d %H:%M}" for n in range(len(row))],
        "X": places[:, 0],
        "Y": places[:, 1],
        "Payload": random.normal(312, 9, len(row)).round().astype(int),
    }
    write_csv(HERE / "loads.csv", cycles, decimals=1)


if __name__ == "__main__":
    past_holes()
    new_blast()
    daily_work()
