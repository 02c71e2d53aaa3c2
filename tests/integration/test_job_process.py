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
from gradecontrol.runtime.processing.job_process import JobProcess
from tests.support.job_process import JOB, open_probe


def test_a_job_process_passes_on_refusals_and_is_replaced_when_it_dies(tmp_path):
    Store.sqlite(tmp_path / "s.db").close()
    with closing(JobProcess(partial(open_probe, tmp_path / "s.db"), niceness=3)) as process:
        first = pickle.loads(process.work(JOB, "where"))
        assert first != os.getpid()
        assert psutil.Process(first).nice() == min(psutil.Process().nice() + 3, 19)
        with pytest.raises(InputError, match="no such key"):
            process.work(JOB, "refused")
        os.kill(first, signal.SIGKILL)
        with pytest.raises(BrokenProcessPool):
            process.work(JOB, "where")
        second = pickle.loads(process.work(JOB, "where"))
        assert second not in (first, os.getpid())
        with pytest.raises(TimeoutError, match=r"stopped after 0\.1 s"):
            process.work(JOB, "hung", 0.1)
        assert not psutil.pid_exists(second)
