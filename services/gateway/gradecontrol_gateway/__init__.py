"""The HTTP API and the operations dashboard. See docs/api.md and docs/dashboard.md."""

from gradecontrol_gateway.api.app import create_app
from gradecontrol_gateway.server import serve_http
from gradecontrol_gateway.service import build
from gradecontrol_gateway.tokens import Role, Tokens

__all__ = ["Role", "Tokens", "build", "create_app", "serve_http"]
