"""The base of every setting and payload, and the array types of the library."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Value(BaseModel):
    """Immutable, finite and strict about field names, so that a typo cannot pass as a default."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def _is_unused(value: object) -> bool:
    return value is None or value in ([], {}, (), "")


def optional(empty: Callable[[], Any] = lambda: None, **limits: Any) -> Any:
    """A field that is left out of events and the site file while it is not in use."""
    return Field(default_factory=empty, exclude_if=_is_unused, **limits)
