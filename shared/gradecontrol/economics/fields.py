"""Field types that the economic settings share."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, StringConstraints

Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Grade = Annotated[float, Field(ge=0, le=1e9)]
Money = Annotated[float, Field(ge=0, le=1e9)]


def _is_unused(value: object) -> bool:
    return value is None or value in ([], {})


def optional(empty: Callable[[], Any] = lambda: None, **limits: Any) -> Any:
    """A setting that is left out of the site file while it is not in use."""
    return Field(default_factory=empty, exclude_if=_is_unused, **limits)
