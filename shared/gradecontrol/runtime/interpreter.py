"""Setting up a process that serves: quick to answer, and orderly when told to stop."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

WHEN_IDLE = 20
"""A niceness that gives up the processor at once. Any lesser one keeps it to the end of a turn."""
# Decoding one estimate or blast makes thousands of objects, and no cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@contextmanager
def responsive_interpreter(switch_seconds: float = 0.0002) -> Iterator[None]:
    """A load waits `switch_seconds` for the interpreter's lock after each database or socket call.

    Python's own figure is 5 ms. Waiting threads wake this often, which a crowded machine feels.
    Without this and the rarer collections, the slowest loads take several times as long.
    """
    usual, thresholds = sys.getswitchinterval(), gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(switch_seconds)
    # A full collection stops every thread while it walks the libraries' objects, which never die.
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(usual)


def lower_priority(niceness: int) -> None:
    """Of this thread and those that it starts, so that trucks go first on a shared machine."""
    with suppress(AttributeError):  # Windows has none.
        os.nice(max(0, niceness - os.nice(0)))
    if niceness >= WHEN_IDLE:
        with suppress(AttributeError, OSError):  # Linux alone has it.
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


@contextmanager
def stop_signals() -> Iterator[Callable[[], None]]:
    """Yields a function that blocks. Ctrl-C or SIGTERM unwinds the block; a second one kills."""

    def interrupt(*_: object) -> None:
        for number in usual:
            signal.signal(number, signal.SIG_DFL)
        raise KeyboardInterrupt

    def wait() -> None:
        with suppress(KeyboardInterrupt):
            # Windows does not interrupt an endless wait.
            while not threading.Event().wait(0.5):
                pass

    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in usual:
        signal.signal(number, interrupt)
    try:
        with suppress(KeyboardInterrupt):
            yield wait
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
