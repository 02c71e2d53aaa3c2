"""A process of its own for a service's heavy jobs.

Threads share the interpreter's lock, and a load needs it again after each database call. In another
process, of lower priority, a job gives way to trucks instead.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from gradecontrol.runtime.interpreter import lower_priority
from gradecontrol.runtime.service import Job, Service
from gradecontrol.runtime.storage.store import Store

Opener = Callable[[], tuple[Service, Store]]
"""Called in the new process, so it must pickle."""

START_METHOD = "spawn"
_opened: list[tuple[Service, Store]] = []


class JobProcess:
    """Runs heavy jobs. It only reads the store, so if it dies the next job starts another."""

    def __init__(self, opener: Opener, niceness: int) -> None:
        self._opener = opener
        self._niceness = niceness
        self._lock = threading.Lock()
        self._pool: ProcessPoolExecutor | None = self._start()

    def work(self, job: Job[Any, Any], key: str, seconds: float | None = None) -> bytes:
        """Raises what `job.work` does, or after `seconds` a `TimeoutError`.

        The result stays pickled, as unpacking takes a while.
        """
        with self._lock:
            pool = self._pool = self._pool or self._start()
            try:
                self._started.result()
                run = pool.submit(_work, job.name, key)
                if wait([run], seconds).not_done:
                    self._kill()
                    raise TimeoutError(f"it was stopped after {seconds:g} s")
                return run.result()
            except BrokenProcessPool:
                self._pool = None
                raise

    def close(self) -> None:
        """A job that is still running stays requested."""
        self._kill()

    def _kill(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            for process in pool._processes.values():  # Python 3.14 has `kill_workers`.
                process.kill()
            pool.shutdown()

    def _start(self) -> ProcessPoolExecutor:
        spawning = multiprocessing.get_context(START_METHOD)
        pool = ProcessPoolExecutor(1, spawning, _start_up, (self._opener, self._niceness))
        self._started = pool.submit(os.getpid)  # The process starts with its first task.
        return pool


def _start_up(opener: Opener, niceness: int) -> None:
    # Ctrl-C reaches the whole group, and the service still needs the job in hand.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _opened.append(opener())
    lower_priority(niceness)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def _work(name: str, key: str) -> bytes:
    service, store = _opened[0]
    job = next(job for job in service.jobs if job.name == name)
    return pickle.dumps(job.work(store.state(service.name), key))
