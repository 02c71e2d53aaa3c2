"""Units of length, grade and metal."""

from typing import Literal

LengthUnit = Literal["m", "ft"]
GradeUnit = Literal["%", "ppm", "ppb", "g/t", "oz/t"]
DensityUnit = Literal["t/m3", "kg/m3", "lb/ft3", "t/ft3", "st/ft3", "ft3/st"]

METRES_PER: dict[LengthUnit, float] = {"m": 1.0, "ft": 0.3048}

GRAMS_PER_TROY_OUNCE = 31.1034768
TONNES_PER_SHORT_TON = 0.90718474

# "oz/t" is troy ounces per short ton, as laboratories report it.
MASS_FRACTION_PER: dict[GradeUnit, float] = {
    "%": 1e-2,
    "ppm": 1e-6,
    "ppb": 1e-9,
    "g/t": 1e-6,
    "oz/t": GRAMS_PER_TROY_OUNCE * 1e-6 / TONNES_PER_SHORT_TON,
}


def grade_factor(source: GradeUnit, target: GradeUnit) -> float:
    """What a grade in `source` units is multiplied by to give `target` units."""
    return MASS_FRACTION_PER[source] / MASS_FRACTION_PER[target]


def metal_tonnes(tonnes: float, grade: float, unit: GradeUnit) -> float:
    return tonnes * grade * MASS_FRACTION_PER[unit]
