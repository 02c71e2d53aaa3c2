"""Path and query parameters that several routes take."""

from typing import Annotated

from fastapi import Path, Query

from gradecontrol.events.base import Name

MAX_VERSION = 10**12 - 1

Id = Annotated[Name, Path(description="Percent-encoded: a slash is %2F")]
Version = Annotated[int, Path(ge=0, le=MAX_VERSION)]
Wait = Annotated[float, Query(ge=0, le=30, description="Seconds to wait for the answer")]
