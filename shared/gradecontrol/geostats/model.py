"""Everything about a deposit's grades that is frozen for one model version."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gradecontrol.errors import InputError
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.geostats.variogram import Variogram, correlation
from gradecontrol.values import Floats, Value

DENSITY = "density"
_LEAST_EIGENVALUE = 0.01


class LocalVariance(Value):
    """Ground is less certain where holes disagree more than the variogram expects."""

    reach: PositiveFloat
    """A hole this far away counts for 1/e of one at the spot."""
    prior_weight: PositiveFloat
    """The variogram's own variance counts for this many holes at the spot."""


class FineStructure(Value):
    """Geology too fine for the holes to show, such as a lode's walls. It is fitted as nugget."""

    share: float = Field(gt=0, le=0.9)
    """Of the nugget."""
    reach: PositiveFloat
    """Its range: about the spacing of the samples."""


class VariableModel(Value):
    """The cap, transform and variogram of one variable in one domain."""

    variable: str
    domain: str | None = None
    """Without one, the entry serves every domain that has no entry of its own."""
    cap: PositiveFloat | None = None
    """Higher assays count as this grade."""
    mean: float | None = None
    """Of the capped grades, declustered. The default is the mean that the transform implies."""
    tail_freedom: float | None = Field(default=None, gt=2)
    """Student's degrees of freedom for one assay about its estimate. Blocks do not use it."""
    mean_variance: NonNegativeFloat = 0.0
    """Of the local mean score: 0 trusts the global mean, and a large value only nearby holes."""
    error_variances: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """By sample type: variance of the normal score, on top of the nugget."""
    local_variance: LocalVariance | None = None
    """Scales the uncertainty by how well the nearby holes predict each other."""
    outlier_limit: float | None = Field(default=None, ge=1)
    """In simulation, an assay more than this many local standard deviations from what its
    neighbours predict is pulled in to that distance."""
    fine_structure: FineStructure | None = None
    """Widens the P10 to P90 of simulated blocks, and leaves their mean alone."""
    keep_metal: bool = False
    """Move simulated grades towards kriged ones, as far as it takes to hold the same metal."""
    variogram: Variogram
    """Of the normal scores."""
    grade_variogram: Variogram | None = None
    """Of the capped grades, for kriging. The default is the variogram of the scores, rescaled."""
    transform: NormalScores

    def capped(self, grades: ArrayLike) -> Floats:
        return np.minimum(np.asarray(grades, dtype=float), self.cap or np.inf)

    def scores(self, grades: ArrayLike) -> Floats:
        return self.transform.to_scores(self.capped(grades))

    def errors(self, sample_types: ArrayLike, supports: ArrayLike = 1.0) -> Floats:
        """Each sample's variance on top of the nugget, in scores. Half a sample has twice both."""
        types = np.asarray(sample_types)
        variances = np.zeros(types.shape)
        for sample_type, variance in self.error_variances.items():
            variances[types == sample_type] = variance
        return variances + (variances + self.variogram.nugget) * (1 / np.asarray(supports) - 1)

    def grade_errors(self, samples: Samples) -> Floats:
        """`errors`, on the scale of `kriging_variogram`."""
        errors = self.errors(samples.types, samples.supports)
        return errors * self.kriging_variogram.sill / self.variogram.sill

    def nugget_in_block(self, side: float) -> float:
        """The share of the nugget that does not average out within a block of this side."""
        if self.fine_structure is None:
            return 0.0
        nodes = np.indices((8, 8)).reshape(2, -1).T * side / 8
        apart = np.linalg.norm(nodes[:, None] - nodes, axis=-1) / self.fine_structure.reach
        return self.fine_structure.share * float(correlation("spherical", apart).mean())

    @property
    def mean_grade(self) -> float:
        return self.transform.mean if self.mean is None else self.mean

    @property
    def kriging_variogram(self) -> Variogram:
        """Of the capped grades."""
        return self.grade_variogram or self.variogram.scaled(max(self.transform.variance, 1e-30))


class Correlation(Value):
    """How closely two variables go together."""

    variables: tuple[str, str]
    coefficient: float = Field(ge=-1, le=1)
    """Between the two normal scores of one sample."""
    domain: str | None = None
    """Without one, it holds in every domain that states no other."""


class GradeModel(Value):
    """The transforms, variograms and correlations of a deposit's variables."""

    variables: tuple[VariableModel, ...] = Field(min_length=1)
    """An entry for each variable, and more for its domains. Density is named "density"."""
    correlations: tuple[Correlation, ...] = ()
    """Correlated variables are simulated together, and inform each other where one is missing."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(entry.variable for entry in self.variables))

    @property
    def domains(self) -> tuple[str, ...]:
        return tuple(sorted({entry.domain for entry in self.variables if entry.domain}))

    def of(self, variable: str, domain: str | None = None) -> VariableModel:
        """The domain's own entry, or else the variable's general one."""
        entries = {entry.domain: entry for entry in self.variables if entry.variable == variable}
        if not entries:
            raise InputError(f"the model has no {variable!r}, only {', '.join(self.names)}")
        return entries.get(domain or None, entries[None])

    def correlation_matrix(self, names: Sequence[str], domain: str | None = None) -> Floats:
        """Coefficients that contradict each other are shrunk until they can all hold."""
        matrix = np.eye(len(names))
        for wanted in (None, domain):
            for pair in self.correlations:
                if pair.domain == wanted and set(pair.variables) <= set(names):
                    first, second = (names.index(name) for name in pair.variables)
                    matrix[first, second] = matrix[second, first] = pair.coefficient
        least = np.linalg.eigvalsh(matrix)[0]
        if least < _LEAST_EIGENVALUE:
            kept = (1 - _LEAST_EIGENVALUE) / (1 - least)
            matrix = kept * matrix + (1 - kept) * np.eye(len(names))
        return matrix

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        places = [(entry.variable, entry.domain) for entry in self.variables]
        for variable, domain in places:
            if places.count((variable, domain)) > 1:
                where = f" in domain {domain!r}" if domain else ""
                raise ValueError(f"{variable!r} has two entries{where}")
            if (variable, None) not in places:
                raise ValueError(f"{variable!r} needs an entry without a domain, for new domains")
        for pair in self.correlations:
            if len(set(pair.variables) & set(self.names)) != 2:
                raise ValueError(f"a correlation needs two modelled variables: {pair.variables}")
        return self
