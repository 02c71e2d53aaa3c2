"""Decisions that an HTTP request is waiting for go ahead of the gateway's batches."""

import json
import math
import time

from gradecontrol.events import Topic
from gradecontrol.runtime.cluster.reader import Reader
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol.runtime.processing.worker import Worker

_AWAITED_SECONDS = 60.0
_READS_ON_FOR_SECONDS = 600.0
_LOOK_BACK = 20


class AwaitedLoads(Worker):
    """Reads every partition of `decisions`, whichever replica has it, while loads come by HTTP.

    The consumer group brings the same decision later, as a repeat.
    """

    def __init__(self, processor: Processor, reader: Reader) -> None:
        super().__init__("awaited-loads")
        self._processor = processor
        self._reader = reader
        self._awaited: dict[str, float] = {}
        self._last_asked = -math.inf
        self._reading = False

    def expect(self, load_id: str) -> None:
        self._awaited[load_id] = self._last_asked = time.monotonic()
        self.nudge()

    def run(self) -> None:
        try:
            super().run()
        finally:
            self._reader.close()

    def step(self) -> bool:
        if time.monotonic() - self._last_asked > _READS_ON_FOR_SECONDS or self.failures.resting(
            None
        ):
            self._reading = False
            return False
        with self.failures.watching(None, self._processor.service.name, "reading decisions"):
            if not self._reading:
                self._reader.skip_to_last(_LOOK_BACK)
                self._reading = True
            self._pass_on([record.body for record in self._reader.poll(0.25)])
        return True

    def _pass_on(self, bodies: list[bytes]) -> None:
        awaited = self._awaited
        if awaited and (
            found := [b for b in bodies if awaited.pop(json.loads(b)["load_id"], None)]
        ):
            self._processor.handle(Topic.DECISIONS, found)
        for load_id, since in list(awaited.items()):
            if time.monotonic() - since > _AWAITED_SECONDS:
                del awaited[load_id]
