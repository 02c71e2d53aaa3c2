"""`/healthz` and `/metrics`, for the services that have no web application of their own."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from gradecontrol.errors import InputError


@contextmanager
def serving_probes(host: str, port: int, problems: Callable[[], list[str]]) -> Iterator[None]:
    class Probes(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path, found = self.path.partition("?")[0], problems()
            if path == "/metrics":
                self._answer(HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest())
            elif path == "/healthz":
                status = HTTPStatus.SERVICE_UNAVAILABLE if found else HTTPStatus.OK
                health = {"status": "unhealthy" if found else "ok", "problems": found}
                self._answer(status, "application/json", json.dumps(health).encode())
            else:
                self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"Try /healthz or /metrics.\n")

        def log_message(self, format: str, *args: object) -> None:
            """A line for each probe would bury the log."""

        def _answer(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    try:
        server = ThreadingHTTPServer((host, port), Probes)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from error
    with server:
        threading.Thread(target=server.serve_forever, name="probes", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
