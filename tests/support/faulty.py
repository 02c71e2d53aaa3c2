"""Replicas for the chaos run: quick to start, and with a bug or a hung job on request.

A request is a file in the site folder. The first event that finds `bug-SERVICE` empty is written
there, and fails for as long as the file stays. The first heavy job to find `hang-SERVICE` hangs.

Replicas and their job processes are forked from one process that has done their imports, which
would otherwise take most of the run.
"""

import multiprocessing
import os
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing import forkserver
from pathlib import Path

from gradecontrol import events
from gradecontrol.runtime.processing import job_process
from gradecontrol_cli import wiring
from gradecontrol_cli.main import main
from tests.support.servers.processes import wait_for

BUGS = {
    "ingest": events.TruckDumped,
    "estimator": events.BlastSampled,
    "optimizer": events.TruckLoaded,
    "reconcile": events.TruckRouted,
    "gateway": events.TruckRouted,
}
_PRELOADED = [
    "tests.support.chaos",
    "gradecontrol_cli.replica",
    *(f"gradecontrol_{name}" for name in wiring.SERVICES),
]
_build_sound = wiring.build_service


class ForkedReplica:
    """As much of `subprocess.Popen` as a deployment uses."""

    _polling = threading.Lock()  # An exit status can be read once only.

    def __init__(self, command, *, stdout, env, **_):
        forking = multiprocessing.get_context("forkserver")
        with self._polling:
            forking.set_forkserver_preload(_PRELOADED)
            forkserver.ensure_running()
            server = forkserver._forkserver._forkserver_address
            self._process = forking.Process(
                target=_run, args=[command[-1], env, stdout.name, server]
            )
            self._process.start()
        self.pid = self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        with self._polling:
            return self._process.exitcode

    def wait(self, seconds):
        wait_for(lambda: self.poll() is not None, "a replica to end", seconds=seconds)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _run(service, environment, log, server):
    _enter(environment, log)
    forkserver._forkserver._forkserver_address = server
    forkserver._forkserver.ensure_running = lambda: None
    job_process.START_METHOD = "forkserver"
    wiring._open = partial(_open_in_job_process, environment, log)
    main(["run", service])


def _open_in_job_process(environment, log, *arguments):
    _enter(environment, log)
    return wiring._open(*arguments)


def _enter(environment, log):
    os.environ.clear()
    os.environ.update(environment)
    with Path(log).open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    wiring.build_service = _build_faulty
    # On a busy machine a job of low priority would look hung.
    os.nice = os.sched_setscheduler = lambda *_: 0


def _build_faulty(name, folder):
    service, requests = _build_sound(name, folder), Path(os.environ["GRADECONTROL_SITE_FOLDER"])

    def handle(context, event):
        service.handlers[BUGS[name]](context, event)
        with suppress(FileNotFoundError), (requests / f"bug-{name}").open("r+") as request:
            if not (victim := request.read()):
                request.write(victim := event.id)
            if victim == event.id:
                raise ZeroDivisionError

    def hanging(job):
        def compute(inputs):
            with suppress(FileNotFoundError):
                (requests / f"hang-{name}").unlink()
                threading.Event().wait()
            return job.compute(inputs)

        return replace(job, compute=compute) if job.heavy else job

    handlers = {**service.handlers, BUGS[name]: handle}
    return replace(service, handlers=handlers, jobs=list(map(hanging, service.jobs)))
