"""Setting up a process that serves: quick to answer, and orderly when told to stop."""

import gc
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# A load gives up the interpreter's lock at each of some hundred database and socket calls. While a
# job runs Python, it waits this long to get the lock back each time: the default is 5 ms.
_SWITCH_SECONDS = 0.0002
# Decoding one estimate or blast makes thousands of objects, and no cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@contextmanager
def responsive_interpreter() -> Iterator[None]:
    usual, thresholds = sys.getswitchinterval(), gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    # A full collection stops every thread while it walks the libraries' objects, which never die.
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(usual)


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
