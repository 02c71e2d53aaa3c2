"""Blanks, standards and duplicates: checked, and never estimated from."""

from gradecontrol.events import AssayReported
from gradecontrol.runtime import Collection, Context, clear_alert, raise_alert
from gradecontrol.site import Site
from gradecontrol.values import Value

_BLANK_DETECTION_LIMITS = 5
# Near the detection limit, duplicates differ widely without anything being wrong.
_DUPLICATE_DETECTION_LIMITS = 10


class Check(Value):
    revision: int
    failures: list[str]


CHECKS = Collection("quality-checks", Check)
"""By batch, kind and sample."""


def is_reference(site: Site, event: AssayReported) -> bool:
    return event.kind in ("blank", "standard") or _standard_name(site, event) is not None


def check_reference(context: Context, event: AssayReported) -> None:
    check = _blank_failures if event.kind == "blank" else _standard_failures
    _record(context, event, check(context, event))


def check_duplicate(context: Context, event: AssayReported, original: dict[str, float]) -> None:
    site, failures = context.site, []
    for name in sorted(site.variables.keys() & original.keys() & event.grades.keys()):
        first, second = original[name], event.grades[name]
        mean = (first + second) / 2
        measurable = mean > _DUPLICATE_DETECTION_LIMITS * site.variables[name].detection_limit
        if measurable and abs(first - second) > site.quality.duplicate_tolerance * mean:
            failures.append(f"duplicate {_sample(event)} gave {name} {second:g} against {first:g}")
    _record(context, event, failures)


def _blank_failures(context: Context, event: AssayReported) -> list[str]:
    site, failures = context.site, []
    for name in sorted(site.variables.keys() & event.grades.keys()):
        limit = (
            site.quality.blank_limits.get(name)
            or _BLANK_DETECTION_LIMITS * site.variables[name].detection_limit
        )
        if (
            _can_check(context, limit > 0, f"blanks of {name}", "quality.blank_limits")
            and event.grades[name] > limit
        ):
            failures.append(
                f"blank {_sample(event)} gave {name} {event.grades[name]:g} > {limit:g}"
            )
    return failures


def _standard_failures(context: Context, event: AssayReported) -> list[str]:
    quality = context.site.quality
    standard = _standard_name(context.site, event) or "without a name"
    if not _can_check(
        context, standard in quality.standards, f"standard {standard}", "quality.standards"
    ):
        return []
    return [
        f"standard {standard} gave {name} {event.grades[name]:g} against {certified.mean:g} "
        "certified"
        for name, certified in quality.standards[standard].items()
        if name in event.grades
        and abs(event.grades[name] - certified.mean)
        > quality.standard_deviations * certified.deviation
    ]


def _can_check(context: Context, possible: bool, what: str, setting: str) -> bool:
    if possible:
        clear_alert(context, "qaqc-unchecked", what)
    else:
        raise_alert(
            context,
            "qaqc-unchecked",
            what,
            f"{what} cannot be checked: set {setting} in the site file",
        )
    return possible


def _record(context: Context, event: AssayReported, failures: list[str]) -> None:
    """A batch fails while any of its controls' latest results does."""
    batch = event.batch_id or _sample(event)
    key = batch, event.kind, _sample(event)
    earlier = context.get(CHECKS, key)
    if earlier and earlier.revision > event.revision:
        return
    if earlier and earlier.revision == event.revision:
        # One standard may be inserted many times in a batch: only a revision undoes a failure.
        failures = earlier.failures + failures
    context.put(
        CHECKS, key, Check(revision=event.revision, failures=[] if event.withdrawn else failures)
    )
    if standing := [
        failure for _, check in context.scan(CHECKS, batch) for failure in check.failures
    ]:
        message = (
            f"batch {batch} failed QA/QC: {'; '.join(standing[:5])}. Its assays are still in use"
        )
        raise_alert(context, "qaqc-failed", batch, message, severity="critical")
    else:
        clear_alert(context, "qaqc-failed", batch, "its controls now pass")


def _standard_name(site: Site, event: AssayReported) -> str | None:
    named = (name for name in (event.sample_id, event.hole_id) if name in site.quality.standards)
    return event.standard or next(named, None)


def _sample(event: AssayReported) -> str:
    return event.sample_id or event.hole_id or ""
