"""A service whose one job says where it ran. A new process must be able to import it."""

import os
import time

from gradecontrol.errors import InputError
from gradecontrol.runtime import Job, Service, Store


def _where(key):
    if key == "refused":
        raise InputError("no such key")
    if key == "hung":
        time.sleep(3600)
    return os.getpid()


JOB = Job("probe", lambda _, key: key, _where, lambda *_: None, heavy=True)


def open_probe(database):
    return Service("probe", [], {}, [JOB]), Store.sqlite(database)
