"""What a tonne of rock is worth at each destination."""

from gradecontrol.economics.destinations import Destination, Metal, Penalty, Treatment
from gradecontrol.economics.model import Economics
from gradecontrol.economics.rules import Rule
from gradecontrol.economics.valuation import Valuation, value_blocks

__all__ = [
    "Destination",
    "Economics",
    "Metal",
    "Penalty",
    "Rule",
    "Treatment",
    "Valuation",
    "value_blocks",
]
