"""Writes the files of the tutorial on flitches. Everything in them is simulated.

Run it from anywhere: python examples/flitches/simulate.py
"""

from pathlib import Path

import numpy as np

from gradecontrol.formats import write_csv

HERE = Path(__file__).parent
ORIGIN = np.array([412_000.0, 7_305_000.0, 0.0])
CREST, FLOOR, COLLARS = 1250, 1240, 1255
LODE_DIP, HOLE_DIP, SAMPLE = np.radians(25), np.radians(60), 2

random = np.random.default_rng(5)


def copper(places):
    """In %: a lode about 9 m thick, which strikes north and dips east through the bench."""
    east, north, up = places.T
    across = (up - 1245) * np.cos(LODE_DIP) + (east - 32 - 3 * np.sin(north / 9)) * np.sin(LODE_DIP)
    return (0.1 + np.exp(-((across / 4.5) ** 4))) * random.lognormal(0, 0.25, len(places))


def drill():
    """Holes 8 m apart on lines 10 m apart, angled west, across the lode."""
    step = np.array([-np.cos(HOLE_DIP), 0, -np.sin(HOLE_DIP)])
    collars, surveys, assays = [], [], []
    for number, (north, east) in enumerate(np.mgrid[5:40:10, 6:76:8].reshape(2, -1).T, 1):
        hole, collar = {"BHID": f"RC{number:03}"}, np.array([east, north, COLLARS])
        collars.append(hole | dict(zip(("EAST", "NORTH", "RL"), ORIGIN + collar, strict=True)))
        surveys += [hole | {"AT": at, "AZIMUTH": 270, "DIP": -60} for at in (0, 22)]
        tops = np.arange(0, 22, SAMPLE)
        grades = copper(collar + (tops[:, None] + SAMPLE / 2) * step)
        assays += [
            hole | {"FROM": top, "TO": top + SAMPLE, "Cu_pct": grade}
            for top, grade in zip(tops, grades, strict=True)
        ]
    for name, rows in {"collars": collars, "surveys": surveys, "assays": assays}.items():
        write_csv(HERE / f"{name}.csv", rows, decimals=3)


def blast():
    corners = np.array([[0, 0], [64, 0], [64, 40], [0, 40]]) + ORIGIN[:2]
    rows = [{"Blast": "1240-12", "X": east, "Y": north, "Z": FLOOR} for east, north in corners]
    write_csv(HERE / "outline.csv", rows)
    monitors = [
        {"Blast": "1240-12", "X": ORIGIN[0] + east, "Y": ORIGIN[1] + north, "Z": CREST - depth}
        | {"Length": length + random.normal(0, 0.3), "Bearing": 85, "Plunge": -10}
        for east, north in ((16, 12), (48, 12), (32, 30))
        for depth, length in ((2, 3), (6, 6))
    ]
    write_csv(HERE / "movement.csv", monitors, decimals=1)


drill()
blast()
