"""Nested, anisotropic variograms in three dimensions, with GSLIB's angles and ranges."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, model_validator

from gradecontrol.values import Floats, Value

Kind = Literal["spherical", "exponential", "gaussian"]
KINDS: tuple[Kind, ...] = ("spherical", "exponential", "gaussian")
_Range = Annotated[float, Field(ge=1e-6, le=1e12)]


def rotation(azimuth: float = 0.0, dip: float = 0.0, rake: float = 0.0) -> Floats:
    """Rows are the major, minor and third axes as (east, north, up), for angles in degrees."""
    turn, tilt, roll = math.radians(90 - azimuth), math.radians(dip), math.radians(rake)
    level = np.array([math.cos(turn), math.sin(turn), 0.0])
    left = np.array([-math.sin(turn), math.cos(turn), 0.0])
    up = np.array([0.0, 0.0, 1.0])
    major = math.cos(tilt) * level + math.sin(tilt) * up
    above = math.cos(tilt) * up - math.sin(tilt) * level
    minor = math.cos(roll) * left + math.sin(roll) * above
    return np.array([major, minor, np.cross(major, minor)])


def correlation(kind: Kind, distance: ArrayLike) -> Floats:
    """Of one structure, at distances measured in ranges."""
    reach = np.asarray(distance, dtype=float)
    if kind == "spherical":
        reach = np.minimum(reach, 1.0)
        return 1 - reach * (1.5 - 0.5 * reach**2)
    return np.exp(-3 * (reach if kind == "exponential" else reach**2))


class Structure(Value):
    """One nested part of a variogram. Ranges are in the unit of the coordinates."""

    kind: Kind = "spherical"
    """One of spherical, exponential and gaussian."""
    sill: NonNegativeFloat
    """This structure's own share of the variance."""
    ranges: tuple[_Range, _Range, _Range]
    """Along the major, minor and third axes. Exponential and gaussian reach 95% of the sill."""
    azimuth: float = 0.0
    """Of the major axis, in degrees clockwise from north."""
    dip: float = 0.0
    """Of the major axis, in degrees. Down is negative, as in GSLIB."""
    rake: float = 0.0
    """GSLIB's third angle: the turn about the major axis, in degrees."""

    @property
    def metric(self) -> Floats:
        """(3, 3): `lag @ metric.T` is the lag along the axes, in ranges."""
        return rotation(self.azimuth, self.dip, self.rake) / np.array(self.ranges)[:, None]

    def covariance(self, lags: ArrayLike) -> Floats:
        distance = np.linalg.norm(np.asarray(lags, dtype=float) @ self.metric.T, axis=-1)
        return self.sill * correlation(self.kind, distance)


class Variogram(Value):
    """A nugget and nested structures: how samples differ as they lie farther apart."""

    nugget: NonNegativeFloat = 0.0
    """Variance that no two samples share, however close: it averages out within a block."""
    structures: tuple[Structure, ...] = Field(default=(), max_length=8)

    @classmethod
    def isotropic(
        cls, reach: float, *, kind: Kind = "spherical", sill: float = 1.0, nugget: float = 0.0
    ) -> Self:
        """One structure of range `reach`. Its `sill` comes on top of the nugget."""
        return cls(
            nugget=nugget, structures=(Structure(kind=kind, sill=sill, ranges=(reach,) * 3),)
        )

    @property
    def sill(self) -> float:
        """The total, with the nugget."""
        return self.nugget + sum(structure.sill for structure in self.structures)

    @property
    def search_metric(self) -> Floats:
        """(3, 3): stretches lags by the anisotropy, and keeps lengths along the major axis.

        Structures count by how much they add to the variogram at short lags.
        """
        form = np.zeros((3, 3))
        for structure in self.structures:
            form += structure.sill * max(structure.ranges) * structure.metric.T @ structure.metric
        if not form.any():
            return np.eye(3)
        stretch, axes = np.linalg.eigh(form)
        stretch = np.maximum(stretch, stretch[-1] * 1e-12)
        return np.asarray(axes * np.sqrt(stretch / stretch[0]) @ axes.T)

    def covariance(self, lags: ArrayLike) -> Floats:
        """Between two different samples (..., 3) apart, and so without the nugget."""
        lags = np.asarray(lags, dtype=float)
        return sum((part.covariance(lags) for part in self.structures), np.zeros(lags.shape[:-1]))

    def gamma(self, lags: ArrayLike) -> Floats:
        """The semivariance at (..., 3) lags: zero at a lag of zero."""
        lags = np.asarray(lags, dtype=float)
        return np.where(lags.any(axis=-1), self.sill - self.covariance(lags), 0.0)

    def scaled(self, sill: float) -> Self:
        """The same shape with another total sill."""
        factor = sill / self.sill
        parts = (part.model_copy(update={"sill": part.sill * factor}) for part in self.structures)
        return type(self)(nugget=self.nugget * factor, structures=tuple(parts))

    @model_validator(mode="after")
    def _has_variance(self) -> Self:
        if self.sill <= 0:
            raise ValueError("a variogram needs a nugget or a structure with a sill above zero")
        return self
