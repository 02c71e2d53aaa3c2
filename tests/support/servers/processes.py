"""Ports, waiting, and child processes with a log."""

import random
import socket
import subprocess
import time

_given_ports = set()


def free_port():
    """From below the ephemeral range, where no client can take it while its server restarts."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 500):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _given_ports:
            _given_ports.add(port)
            return port
    raise OSError("no free port on loopback")


def wait_for(condition, what, *, seconds=240, every=0.1):
    """The first true value of `condition`. `what` may be a function, to describe the failure."""
    started = time.monotonic()
    while not (value := condition()):
        if time.monotonic() > started + seconds:
            raise TimeoutError(f"waited {seconds} s for {what() if callable(what) else what}")
        time.sleep(max(every, min(1.0, (time.monotonic() - started) / 10)))
    return value


def run(command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


class Child:
    def __init__(self, command, log, launch=subprocess.Popen, **options):
        self.log = log
        with log.open("ab") as output:
            self.process = launch(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                **options,
            )

    def wait_until(self, condition, what, **options):
        def checked():
            if self.process.poll() is not None:
                raise RuntimeError(f"it ended before {what}:\n{self.last_words()}")
            return condition()

        return wait_for(checked, lambda: f"{what}:\n{self.last_words()}", **options)

    def last_words(self):
        return self.log.read_text(errors="replace")[-3000:]

    def end(self, signal):
        """Returns the exit status."""
        self.process.send_signal(signal)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()
