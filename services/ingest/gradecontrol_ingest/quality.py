"""Blanks, standards and duplicates: checked, and never estimated from."""

from collections.abc import Callable
from functools import partial

from gradecontrol.events import AssayReported, ControlChecked
from gradecontrol.events.controls import ControlResult
from gradecontrol.events.revisions import supersedes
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
    if event.kind == "blank":
        _record(context, event, "blank", partial(_against_limit, context))
    else:
        standard = _standard_name(context.site, event) or "without a name"
        _record(context, event, "standard", partial(_against_certificate, context, standard))


def check_duplicate(context: Context, event: AssayReported, original: dict[str, float]) -> None:
    _record(context, event, "duplicate", partial(_against_original, context.site, original))


def _against_original(
    site: Site, original: dict[str, float], name: str, grade: float
) -> ControlResult | None:
    if (first := original.get(name)) is None:
        return None
    mean, tolerance = (first + grade) / 2, site.quality.duplicate_tolerance
    measurable = mean > _DUPLICATE_DETECTION_LIMITS * site.variables[name].detection_limit
    if not measurable or tolerance >= 2:
        return ControlResult(grade=grade, expected=first)
    # The two grades differ by at most `tolerance` times their mean.
    ratio = (2 + tolerance) / (2 - tolerance)
    return _between(grade, first / ratio, first * ratio, first)


def _against_limit(context: Context, name: str, grade: float) -> ControlResult:
    site = context.site
    limit = (
        site.quality.blank_limits.get(name)
        or _BLANK_DETECTION_LIMITS * site.variables[name].detection_limit
    )
    if not _can_check(context, limit > 0, f"blanks of {name}", "quality.blank_limits"):
        return ControlResult(grade=grade)
    return _between(grade, 0.0, limit)


def _against_certificate(context: Context, standard: str, name: str, grade: float) -> ControlResult:
    quality = context.site.quality
    known = standard in quality.standards
    _can_check(context, known, f"standard {standard}", "quality.standards")
    if not known or (certified := quality.standards[standard].get(name)) is None:
        return ControlResult(grade=grade)
    reach = quality.standard_deviations * certified.deviation
    return _between(grade, certified.mean - reach, certified.mean + reach, certified.mean)


def _between(grade: float, low: float, high: float, expected: float | None = None) -> ControlResult:
    passed = low <= grade <= high
    return ControlResult(grade=grade, expected=expected, low=low, high=high, passed=passed)


def _failures(control: ControlChecked) -> list[str]:
    return [
        f"{control.kind} {control.standard or control.sample_id} gave {name} {result.grade:g} "
        + (f"> {result.high:g}" if result.expected is None else f"against {result.expected:g}")
        + (" certified" if control.kind == "standard" else "")
        for name, result in control.results.items()
        if result.passed is False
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


def _record(
    context: Context,
    event: AssayReported,
    kind: str,
    judge: Callable[[str, float], ControlResult | None],
) -> None:
    """A batch fails while any of its controls' latest results does."""
    batch = event.batch_id or _sample(event)
    key = batch, event.kind, _sample(event)
    earlier = context.get(CHECKS, key)
    # Results under one revision add up, so the revision alone decides which are out of date.
    if (
        earlier
        and earlier.revision != event.revision
        and not supersedes(
            (event.revision, event.occurred_at, ""), (earlier.revision, event.occurred_at, "")
        )
    ):
        return
    names = [] if event.withdrawn else sorted(context.site.variables.keys() & event.grades.keys())
    control = context.emit(
        ControlChecked,
        batch_id=batch,
        sample_id=_sample(event),
        kind=kind,
        standard=_standard_name(context.site, event),
        revision=event.revision,
        results={name: result for name in names if (result := judge(name, event.grades[name]))},
    )
    failures = _failures(control)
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
