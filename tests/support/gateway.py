"""Every service on threads behind a real HTTP server on loopback."""

import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import partial
from urllib.parse import quote

import httpx

from gradecontrol import events
from gradecontrol_cli.intake import holdings_of
from gradecontrol_cli.wiring import SERVICES, build_service
from gradecontrol_gateway import Role, Tokens, serve_http
from gradecontrol_gateway.tokens import new_token
from gradecontrol_reconcile import read_month
from tests.support.mine import Mine, small_site

PATIENCE = 400
"""Seconds. On a slow machine the first estimate and limits take two minutes to compile."""


def as_json(*inputs):
    return [event.model_dump(mode="json") for event in inputs]


def blast_path(blast_id):
    return f"blasts/{quote(blast_id, safe='')}"


def eventually(look):
    """The first true result of `look`."""
    deadline = time.monotonic() + PATIENCE
    while not (result := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def tokens_for_every_role():
    """The gateway's tokens, and each role's secret. A holder is named like `the viewer`."""
    made = {role.value: new_token(f"the {role}", role) for role in Role}
    entries = ",".join(holder.entry for _, holder in made.values())
    return Tokens(entries=entries), {role: secret for role, (secret, _) in made.items()}


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


@contextmanager
def serve_command(folder):
    """`gradecontrol serve` in a process of its own, on a free port: the process and its URL."""
    command = [sys.executable, "-m", "gradecontrol_cli", "serve", str(folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline()).group()
        finally:
            process.terminate()


class ServedMine(Mine):
    """Its verbs do not wait for the services, unless they say so."""

    def __init__(self, folder, site=None, services=SERVICES):
        self.url = self.api = None
        site = site or small_site()
        # Lines would wait five seconds, by the clock, for each certificate to end.
        digging = site.digging.model_copy(update={"settle_seconds": 0.1})
        site = site.model_copy(update={"digging": digging})
        super().__init__(folder, [build_service(name, folder) for name in services], site)

    @contextmanager
    def serving(self, **options):
        with (
            self.embedded.running(),
            serve_http(
                self.embedded,
                holdings=partial(holdings_of, self.embedded.state),
                **{"port": 0, "read_month": read_month} | options,
            ) as self.url,
            httpx.Client(base_url=f"{self.url}/api/v1", timeout=PATIENCE) as self.api,
        ):
            yield self

    @contextmanager
    def served(self, **options):
        with closing(self.store), self.serving(**options):
            yield self

    def send(self, *inputs):
        if self.url:
            self.embedded.submit(inputs)
        else:
            super().send(*inputs)

    def get(self, path, **query):
        return self.api.get(path, params=query).raise_for_status().json()

    def post(self, path, **body):
        return self.api.post(path, params={"wait": 30}, json=body)

    def settled(self, blast_id, holes=36):
        """Wait for the limits that rest on all of a blast's assays, and return its summary."""

        def look():
            reply = self.api.get(blast_path(blast_id))
            blast = reply.json() if reply.is_success else {}
            estimate, limits = blast.get("estimate"), blast.get("limits")
            return (
                estimate
                and limits
                and blast["assayed_holes"] == holes
                and estimate["sample_sequence"] == blast["sample_sequence"]
                and limits["estimate_version"] == estimate["version"]
                and blast
            )

        return eventually(look)

    def raise_alert(self, alert_id, message="F1 is drifting low"):
        fields = {"kind": "drift", "subject": "F1", "severity": "warning", "message": message}
        self.do(events.AlertRaised, alert_id=alert_id, **fields)
