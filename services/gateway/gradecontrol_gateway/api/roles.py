"""Which roles a route admits."""

from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request

from gradecontrol.errors import InputError
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.tokens import Role


def _admitting(*roles: Role) -> Any:
    async def check(request: Request) -> Caller:
        caller: Caller = request.scope["caller"]
        if caller.role not in roles:
            raise HTTPException(
                403, f"this needs the role {' or '.join(roles)}, and the token is a {caller.role}'s"
            )
        return caller

    return Depends(check)


ANYONE = _admitting(*Role)
READERS = _admitting(Role.VIEWER, Role.GEOLOGIST)

Anyone = Annotated[Caller, ANYONE]
Sender = Annotated[Caller, _admitting(Role.FEED, Role.GEOLOGIST)]
Geologist = Annotated[Caller, _admitting(Role.GEOLOGIST)]


def author_of(caller: Caller, claimed: str | None) -> str:
    """A token's holder cannot sign with another name."""
    if author := caller.name or claimed:
        return author
    raise InputError("author: say who makes this change, since tokens are off")
