"""The routes' way to the hub, which blocks, from the event loop, which must not."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Annotated, Protocol, TypeVar

import structlog
from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.formats.intake.holdings import OpenHoldings
from gradecontrol.reports.reconciliation_tables import MonthBooks
from gradecontrol.runtime import ServiceHost, State
from gradecontrol_gateway.api.memo import Memo
from gradecontrol_gateway.service import NAME
from gradecontrol_gateway.tokens import Tokens

Result = TypeVar("Result")
MonthReader = Callable[[State, str], MonthBooks]
"""Gives a month's books from the state of the reconcile service."""

# Another replica's commits are not announced to this one.
_POLL_SECONDS = 0.025

log = structlog.get_logger()


class Simulation(Protocol):
    """A simulated mine that the page can steer."""

    def status(self) -> BaseModel: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def step(self) -> None: ...


class Backend:
    """Trucks have threads of their own, so that they never queue behind dashboards or uploads."""

    def __init__(
        self,
        hub: ServiceHost,
        tokens: Tokens,
        problems: Callable[[], list[str]],
        read_month: MonthReader | None = None,
        holdings: OpenHoldings = nullcontext,
        demo: Simulation | None = None,
    ) -> None:
        self.demo = demo
        self.tokens = tokens
        self.read_month = read_month
        self.closing = False
        """Tells live feeds to end."""
        self.trucks = ThreadPoolExecutor(16, "trucks")
        self.writers = ThreadPoolExecutor(4, "writers")
        self.files = ThreadPoolExecutor(1, "files")
        # Reads are bound by the interpreter, and each more thread is one more rival for its lock.
        self.readers = ThreadPoolExecutor(2, "readers")
        self.memo = Memo()
        self._hub = hub
        self.holdings = holdings
        self._problems = problems
        self._waiting: set[Callable[[], object]] = set()
        hub.on_commit(NAME, self._wake_all)

    def state(self, service: str = NAME) -> AbstractContextManager[State]:
        return self._hub.state(service)

    def problems(self) -> list[str]:
        unreadable = [self.tokens.problem] if self.tokens.problem else []
        return self._hub.problems() + self._problems() + unreadable

    def submit(self, events: Sequence[Input]) -> None:
        try:
            self._hub.submit(events)
        except InputError:
            raise
        except Exception as error:
            log.exception("events could not be stored")
            raise HTTPException(
                503, "the events could not be stored: send them again", {"Retry-After": "1"}
            ) from error

    async def run(self, pool: ThreadPoolExecutor, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(pool, work)

    async def read(
        self, query: Callable[[State], Result], pool: ThreadPoolExecutor | None = None
    ) -> Result:
        def work() -> Result:
            with nullcontext() if pool else self._hub.trucks.gap(), self.state() as state:
                return query(state)

        return await self.run(pool or self.readers, work)

    def ahead_of_background_work(self) -> AbstractContextManager[None]:
        """Meanwhile, dashboards' reads and other work hold back a moment."""
        return self._hub.trucks.claim()

    async def wait_for(
        self, query: Callable[[State], Result | None], seconds: float, pool: ThreadPoolExecutor
    ) -> Result | None:
        """Ask after each commit until there is an answer. None if the time runs out."""
        loop, committed = asyncio.get_running_loop(), asyncio.Event()
        deadline = loop.time() + seconds

        def wake() -> None:
            loop.call_soon_threadsafe(committed.set)

        self._waiting.add(wake)
        try:
            while True:
                committed.clear()
                answer = await self.read(query, pool)
                if answer is not None or loop.time() >= deadline or self.closing:
                    return answer
                timer = loop.call_later(_POLL_SECONDS, committed.set)
                await committed.wait()
                timer.cancel()
        finally:
            self._waiting.discard(wake)

    def _wake_all(self) -> None:
        for wake in list(self._waiting):
            with suppress(RuntimeError):  # The loop has just closed.
                wake()


async def _backend(request: Request) -> Backend:
    return request.app.state.backend


Gateway = Annotated[Backend, Depends(_backend)]
