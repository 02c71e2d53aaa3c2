"""Assays far from their neighbours: a slipped decimal point, or swapped bags."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.runtime import Collection, Context, Job, State, clear_alert, raise_alert
from gradecontrol.runtime.alerting import ACTIVE_ALERTS
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_ingest.register import HOLES
from gradecontrol_ingest.results import HoleRecord

_NEIGHBOURS = 8
_ALERT = "assay-outlier"


class Suspects(Value):
    subjects: list[str]


SUSPECTS = Collection("suspects", Suspects)
"""The standing alerts by blast, so that screening one does not read those of the whole site."""


class _Screening(NamedTuple):
    site: Site
    blast_id: str
    holes: list[HoleRecord]


def _read(state: State, blast_id: str) -> _Screening:
    return _Screening(state.site, blast_id, [hole for _, hole in state.scan(HOLES, blast_id)])


def _screen(screening: _Screening) -> dict[str, tuple[str, str]]:
    """Hole ids and messages, by subject."""
    site, blast_id, records = screening
    ratio, found = site.quality.outlier_ratio, {}
    for name, variable in site.variables.items():
        assayed = [record for record in records if name in record.standing]
        if len(assayed) <= _NEIGHBOURS:
            continue
        places = [(record.hole.easting, record.hole.northing) for record in assayed]
        grades = np.array([record.standing[name].grade for record in assayed])
        _, nearest = KDTree(places).query(places, k=_NEIGHBOURS + 1)
        # A twin may come before the hole itself.
        around = np.where(nearest == np.arange(len(grades))[:, None], np.nan, grades[nearest])
        lowest, highest = np.nanmin(around, axis=1), np.nanmax(around, axis=1)
        # A large ratio between two traces decides nothing.
        material = max(grades.mean() / 2, variable.detection_limit)
        high = (grades > ratio * highest) & (grades - highest > material)
        low = (grades < lowest / ratio) & (lowest - grades > material)
        for index in np.flatnonzero(high | low):
            hole_id = assayed[index].hole.hole_id
            subject = f"{name} of {hole_id} in {blast_id}"
            found[subject] = (
                hole_id,
                (
                    f"Hole {hole_id} of {blast_id} has {grades[index]:g} {variable.unit} {name}, "
                    "and its neighbours run from "
                    f"{lowest[index]:g} to {highest[index]:g}. "
                    "It is in use until revised or withdrawn"
                ),
            )
    return found


def _write(context: Context, blast_id: str, found: dict[str, tuple[str, str]]) -> None:
    earlier = context.get(SUSPECTS, blast_id) or Suspects(subjects=[])
    for subject in earlier.subjects:
        if subject not in found:
            clear_alert(context, _ALERT, subject)
    for subject, (hole_id, message) in found.items():
        raise_alert(
            context, _ALERT, subject, message, details={"blast_id": blast_id, "hole_id": hole_id}
        )
    if found:
        context.put(SUSPECTS, blast_id, Suspects(subjects=sorted(found)))
    elif earlier.subjects:
        context.delete(SUSPECTS, blast_id)


def recall_suspects(context: Context) -> None:
    """After a rebuild, so that the alerts it put back can still be cleared."""
    subjects: defaultdict[str, list[str]] = defaultdict(list)
    for _, alert in context.scan(ACTIVE_ALERTS, _ALERT):
        subjects[str(alert.details["blast_id"])].append(alert.subject)
    for (blast_id,), _suspects in context.scan(SUSPECTS):
        context.delete(SUSPECTS, blast_id)
    for blast_id, standing in subjects.items():
        context.put(SUSPECTS, blast_id, Suspects(subjects=sorted(standing)))


SCREEN = Job("screen", _read, _screen, _write)
