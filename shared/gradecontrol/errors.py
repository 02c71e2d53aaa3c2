"""The errors that users are meant to read."""

from pydantic import ValidationError

_MOST_PROBLEMS_SHOWN = 5


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


def describe(error: ValidationError) -> str:
    """One line that names each invalid field and what is wrong with it."""
    problems = []
    for problem in error.errors(include_url=False, include_input=False)[:_MOST_PROBLEMS_SHOWN]:
        place = ".".join(str(step) for step in problem["loc"])
        cause = problem["msg"].removeprefix("Value error, ")
        problems.append(f"{place}: {cause}" if place else cause)
    if error.error_count() > len(problems):
        problems.append(f"and {error.error_count() - len(problems)} more")
    return "; ".join(problems)
