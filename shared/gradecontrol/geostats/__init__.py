"""Variograms, transforms, kriging and simulation."""

from gradecontrol.geostats.blast import BlastEstimator, estimate_blast, simulate_blocks
from gradecontrol.geostats.capping import suggest_cap
from gradecontrol.geostats.compositing import Composites, composite
from gradecontrol.geostats.coregionalisation import score_distribution
from gradecontrol.geostats.declustering import decluster
from gradecontrol.geostats.desurvey import HolePath
from gradecontrol.geostats.estimate import BlastEstimate
from gradecontrol.geostats.experimental import (
    Direction,
    ExperimentalVariogram,
    experimental_variograms,
)
from gradecontrol.geostats.field import RandomField, gaussian_field
from gradecontrol.geostats.fitting import fit_model
from gradecontrol.geostats.kriging import Kriged, krige
from gradecontrol.geostats.model import (
    DENSITY,
    Correlation,
    FineStructure,
    GradeModel,
    LocalVariance,
    VariableModel,
)
from gradecontrol.geostats.points import PointEstimate, estimate_points
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.search import Neighbours, find_neighbours
from gradecontrol.geostats.settings import METHODS, Contact, EstimationSettings, Method, SearchPass
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.geostats.validation import Accuracy, assign_folds, cross_validate
from gradecontrol.geostats.variogram import Structure, Variogram

__all__ = [
    "DENSITY",
    "METHODS",
    "Accuracy",
    "BlastEstimate",
    "BlastEstimator",
    "Composites",
    "Contact",
    "Correlation",
    "Direction",
    "EstimationSettings",
    "ExperimentalVariogram",
    "FineStructure",
    "GradeModel",
    "HolePath",
    "Kriged",
    "LocalVariance",
    "Method",
    "Neighbours",
    "NormalScores",
    "PointEstimate",
    "RandomField",
    "Samples",
    "SearchPass",
    "Structure",
    "VariableModel",
    "Variogram",
    "assign_folds",
    "composite",
    "cross_validate",
    "decluster",
    "estimate_blast",
    "estimate_points",
    "experimental_variograms",
    "find_neighbours",
    "fit_model",
    "gaussian_field",
    "krige",
    "score_distribution",
    "simulate_blocks",
    "suggest_cap",
]
