"""A fitted entry set beside the assays that it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

from gradecontrol.geostats.declustering import decluster
from gradecontrol.geostats.experimental import (
    Direction,
    ExperimentalVariogram,
    experimental_variograms,
    usual_directions,
    usual_lag,
)
from gradecontrol.geostats.fitting import assays_of
from gradecontrol.geostats.model import VariableModel
from gradecontrol.geostats.samples import Samples
from gradecontrol.values import Floats


@dataclass(frozen=True)
class Review:
    entry: VariableModel
    grades: Floats
    weights: Floats
    """From declustering."""
    variograms: list[ExperimentalVariogram]
    """Of the scores."""


def review_entry(
    entry: VariableModel,
    samples: Samples,
    *,
    directions: Sequence[Direction] = (),
    lag: float | None = None,
    lags: int = 15,
) -> Review:
    own = assays_of(entry, samples)
    points, grades = own.coordinates, own.column(entry.variable)
    variograms = experimental_variograms(
        points,
        entry.scores(grades),
        directions or usual_directions(entry.variogram, points),
        lag=lag or usual_lag(points),
        lags=lags,
        model=entry.variogram,
    )
    return Review(entry, grades, decluster(points), variograms)
