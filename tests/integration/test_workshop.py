import os
import pickle
import signal
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial

import psutil
import pytest

from gradecontrol.errors import InputError
from gradecontrol.runtime import Store
from gradecontrol.runtime.workshop import Workshop
from tests.support.workshop import JOB, open_probe


def test_a_workshop_passes_on_refusals_and_is_replaced_when_it_dies(tmp_path):
    Store.sqlite(tmp_path / "s.db").close()
    with closing(Workshop(partial(open_probe, tmp_path / "s.db"), niceness=3)) as workshop:
        first = pickle.loads(workshop.work(JOB, "where"))
        assert first != os.getpid()
        assert psutil.Process(first).nice() == min(psutil.Process().nice() + 3, 19)
        with pytest.raises(InputError, match="no such key"):
            workshop.work(JOB, "refused")
        os.kill(first, signal.SIGKILL)
        with pytest.raises(BrokenProcessPool):
            workshop.work(JOB, "where")
        assert pickle.loads(workshop.work(JOB, "where")) not in (first, os.getpid())
