"""Studies on the service's own estimator and optimiser: SMU size, classification and methods."""

from gradecontrol.studies.classification import (
    Classification,
    ClassifySettings,
    classify,
    given_model,
)
from gradecontrol.studies.comparison import CompareSettings, compare_on_holes, compare_on_reference
from gradecontrol.studies.criteria import CATEGORIES, Criteria, Neighbourhood
from gradecontrol.studies.dispersion import dispersion_variance, gamma_bar, smu_side
from gradecontrol.studies.reference import Reference
from gradecontrol.studies.smu import (
    Match,
    Ore,
    SmuSettings,
    SmuTrial,
    match_production,
    simulate_bench,
    smu_tables,
    smu_trial,
)
from gradecontrol.studies.synthetic import SyntheticDeposit

__all__ = [
    "CATEGORIES",
    "Classification",
    "ClassifySettings",
    "CompareSettings",
    "Criteria",
    "Match",
    "Neighbourhood",
    "Ore",
    "Reference",
    "SmuSettings",
    "SmuTrial",
    "SyntheticDeposit",
    "classify",
    "compare_on_holes",
    "compare_on_reference",
    "dispersion_variance",
    "gamma_bar",
    "given_model",
    "match_production",
    "simulate_bench",
    "smu_side",
    "smu_tables",
    "smu_trial",
]
