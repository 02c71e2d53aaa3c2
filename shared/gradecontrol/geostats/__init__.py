"""Variograms, transforms, kriging and simulation."""

from gradecontrol.geostats.model import DENSITY, Correlation, GradeModel, VariableModel
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.settings import METHODS, Contact, EstimationSettings, Method, SearchPass
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.geostats.variogram import Structure, Variogram

__all__ = [
    "DENSITY",
    "METHODS",
    "Contact",
    "Correlation",
    "EstimationSettings",
    "GradeModel",
    "Method",
    "NormalScores",
    "Samples",
    "SearchPass",
    "Structure",
    "VariableModel",
    "Variogram",
]
