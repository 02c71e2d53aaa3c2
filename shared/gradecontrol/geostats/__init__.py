"""Variograms, transforms, kriging and simulation."""

from gradecontrol.geostats.blast import BlastEstimator, estimate_blast, simulate_blocks
from gradecontrol.geostats.coregionalisation import score_distribution
from gradecontrol.geostats.estimate import BlastEstimate
from gradecontrol.geostats.field import RandomField, gaussian_field
from gradecontrol.geostats.kriging import Kriged, krige
from gradecontrol.geostats.model import (
    DENSITY,
    Correlation,
    GradeModel,
    LocalVariance,
    VariableModel,
)
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.search import Neighbours, find_neighbours
from gradecontrol.geostats.settings import METHODS, Contact, EstimationSettings, Method, SearchPass
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.geostats.variogram import Structure, Variogram

__all__ = [
    "DENSITY",
    "METHODS",
    "BlastEstimate",
    "BlastEstimator",
    "Contact",
    "Correlation",
    "EstimationSettings",
    "GradeModel",
    "Kriged",
    "LocalVariance",
    "Method",
    "Neighbours",
    "NormalScores",
    "RandomField",
    "Samples",
    "SearchPass",
    "Structure",
    "VariableModel",
    "Variogram",
    "estimate_blast",
    "find_neighbours",
    "gaussian_field",
    "krige",
    "score_distribution",
    "simulate_blocks",
]
