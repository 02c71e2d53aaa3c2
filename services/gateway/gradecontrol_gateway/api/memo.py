"""Ten dashboards ask for the same thing in the same second. It is worked out once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from fastapi import Response
from pydantic import BaseModel

Result = TypeVar("Result")
_MOST_KEPT = 96


class Memo:
    """A key must name everything that its result depends on, by version."""

    def __init__(self) -> None:
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Result]) -> Result:
        with self._lock:
            if key not in self._results:
                self._results[key] = make()
            self._results.move_to_end(key)
            if len(self._results) > _MOST_KEPT:
                self._results.popitem(last=False)
            return self._results[key]

    def json(self, key: Hashable, make: Callable[[], BaseModel]) -> Response:
        body = self.get(key, lambda: make().model_dump_json().encode())
        return Response(body, media_type="application/json")
