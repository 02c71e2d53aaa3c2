"""Every refusal is `{"detail": "..."}`, with the place and the cause."""

from collections.abc import Mapping
from typing import Any, TypeVar

import sqlalchemy as sa
import structlog
from fastapi import FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from gradecontrol.errors import InputError
from gradecontrol.events import EVENT_TYPES
from gradecontrol.runtime import SiteUnknownError
from gradecontrol.values import Value

Found = TypeVar("Found")
_MOST_PROBLEMS_SHOWN = 5
_LONGEST_PROBLEM = 500
_UNION_TAGS = {"body", "one", "batch", *EVENT_TYPES}
_MEANINGS = {
    400: "The body cannot be read",
    401: "The token is missing or unknown",
    403: "The role, Host or Origin is not allowed",
    404: "There is no such thing",
    409: "A service refused it",
    413: "The body is too large",
    422: "The request is not valid",
    503: "Not ready, or the store or log is out of reach: try again",
    504: "Stored, but not yet answered: send the same request again",
}

log = structlog.get_logger()


class Problem(Value):
    detail: str


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def found(value: Found | None, what: str) -> Found:
    if value is None:
        raise HTTPException(404, f"there is no {what}")
    return value


def unanswered(what: str, seconds: float) -> HTTPException:
    return HTTPException(
        504,
        f"{what} is stored, but had no answer within {seconds:g} s: "
        "it is safe to send the same request again",
        {"Retry-After": "1"},
    )


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> JSONResponse:
        return _problem(422, str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        if isinstance(error.body, bytes):
            return _problem(422, "send the body as `Content-Type: application/json`")
        problems = [_describe(problem) for problem in error.errors()[:_MOST_PROBLEMS_SHOWN]]
        if more := len(error.errors()) - len(problems):
            problems.append(f"and {more} more")
        return _problem(422, "; ".join(problems))

    @app.exception_handler(SiteUnknownError)
    async def too_early(_: Request, error: SiteUnknownError) -> JSONResponse:
        return _problem(503, "the site's settings have not arrived yet")

    @app.exception_handler(sa.exc.OperationalError)
    async def no_store(_: Request, error: sa.exc.OperationalError) -> JSONResponse:
        log.error("the store is out of reach", reason=str(error.orig))
        return _problem(503, "the store is out of reach")


def _describe(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "json_invalid":
        return f"the body is not JSON: {problem['ctx']['error']} at character {problem['loc'][-1]}"
    steps = [step for step in problem["loc"] if step not in _UNION_TAGS]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "union_tag_invalid":
        cause = f"{problem['ctx']['tag'][:100]!r} is not a type of event that can be sent"
    elif problem["type"] == "union_tag_not_found":
        cause = "the event has no type"
    return f"{place.lstrip('.') or 'body'}: {cause}"[:_LONGEST_PROBLEM]


def _problem(status: int, detail: str) -> JSONResponse:
    # A message may quote input that cannot be encoded.
    printable = detail.encode(errors="replace").decode()
    headers = {"Retry-After": "1"} if status == 503 else None
    return JSONResponse({"detail": printable}, status, headers)
