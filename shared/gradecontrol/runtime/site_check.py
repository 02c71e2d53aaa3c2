"""Refusing inputs that were meant for another site."""

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.service import Handler


def for_this_site(handler: Handler) -> Handler:
    """`handler`, behind a check of the event's `site`."""

    def checked(context: Context, event: Input) -> None:
        if event.site != context.site.name:
            raise InputError(
                f"the event is for site {event.site!r}, and this is {context.site.name!r}"
            )
        handler(context, event)

    return checked
