"""Splitting a kernel's work between threads, without BLAS starting threads of its own."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from itertools import pairwise

import numba
import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that it can be found)
from threadpoolctl import LibController, ThreadpoolController

_MOST_THREADS = 8
_lock = threading.Lock()
_restore: list[tuple[LibController, int]] = []
_users = 0


def in_threads(
    work: Callable[[slice], object], count: int, *, least: int, blas: bool = True
) -> None:
    """Call `work` on slices of `count` items, giving each thread at least `least` of them.

    NUMBA_NUM_THREADS limits the threads. No result may depend on where the slices are cut.
    """
    threads = max(1, min(numba.config.NUMBA_NUM_THREADS, _MOST_THREADS, count // max(least, 1)))
    cuts = [count * thread // threads for thread in range(threads + 1)]
    first, *others = (slice(start, stop) for start, stop in pairwise(cuts))
    with serial_blas() if blas else nullcontext():
        pending = [_pool(os.getpid()).submit(work, part) for part in others]
        try:
            work(first)
        finally:
            for future in pending:
                future.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="geostats")


@cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def serial_blas() -> Iterator[None]:
    # Threaded BLAS is slower on matrices this small, and its rounding follows its thread count.
    # The limit holds for the whole process, so the last one out lifts it.
    global _users
    with _lock:
        if _users == 0:
            counts = [(library, library.get_num_threads()) for library in _libraries()]
            _restore[:] = [(library, count) for library, count in counts if count != 1]
            for library, _ in _restore:
                library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                for library, count in _restore:
                    library.set_num_threads(count)
