"""What a geologist should know before approving: what is doubtful, and what has changed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Literal

import shapely
from fastapi import APIRouter
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from gradecontrol.events import DigBlock, LimitsPublished
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.blasts import BlastSummary, holes_of, summarise
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.limits import find_limits
from gradecontrol_gateway.api.parameters import Id, Version
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.api.todo import open_alerts
from gradecontrol_gateway.views.keys import fetch, number_key
from gradecontrol_gateway.views.limits import LIMITS_VERSIONS, LimitsSummary
from gradecontrol_gateway.views.samples import samples_at

router = APIRouter(
    prefix="/blasts/{blast_id:name}",
    tags=["limits"],
    dependencies=[READERS],
    responses=refusals(404),
)

DoubtKind = Literal["failed_batch", "outlier", "conflict", "missing", "held", "predicted", "alert"]
_HOLE_ALERTS: dict[str, tuple[DoubtKind, str]] = {
    "assay-outlier": ("outlier", "Far from the neighbouring assays"),
    "assay-conflict": ("conflict", "Two different results"),
}
_ANSWERED_BY_APPROVAL = ("limits-outdated", "loads-held", "digging-without-limits", "misroute")
_HOLES_NAMED = 6
_LEAST_TONNES = 1.0


class Doubt(Value):
    kind: DoubtKind
    text: str
    hole_ids: list[str] = Field(default_factory=list)


class Rerouted(Value):
    before: str
    after: str
    tonnes: float


class Review(Value):
    limits: LimitsSummary
    doubts: list[Doubt]
    since: LimitsSummary | None
    """The last release, which the rest is measured against. Trucks follow its lines."""
    causes: list[str]
    moves: list[Rerouted]
    """Rock that changes destination, the most first. Movement alone changes none."""


@router.get("/doubts")
async def list_doubts(gateway: Gateway, blast_id: Id) -> list[Doubt]:
    """Failed batches, outliers, holes without an assay, undecided ground and open alerts."""
    return await gateway.read(lambda state: _doubts(gateway, state, summarise(state, blast_id)))


@router.get("/limits/{version}/review")
async def review_limits(gateway: Gateway, blast_id: Id, version: Version) -> Review:
    """The blast's doubts, and how this version differs from the one in force."""

    def query(state: State) -> Review:
        blast, new = summarise(state, blast_id), find_limits(state, blast_id, version)
        since = _last_release(state, blast.limits_in_force)
        old = find_limits(state, blast_id, since.version) if since else None
        return Review(
            limits=fetch(state, LIMITS_VERSIONS, (blast_id, number_key(version))),
            doubts=_doubts(gateway, state, blast),
            since=since,
            causes=list(_causes(state, old, new)) if old else [],
            moves=_rerouted(old, new) if old else [],
        )

    return await gateway.read(query)


def _last_release(state: State, in_force: LimitsSummary | None) -> LimitsSummary | None:
    """The lines in force are restated on each new estimate, which nobody looks at."""
    while in_force and not in_force.author and in_force.lines_version != in_force.version:
        key = in_force.blast_id, number_key(in_force.version)
        versions = state.scan(LIMITS_VERSIONS, in_force.blast_id, after=key, reverse=True, limit=50)
        if (earlier := next((v for _, v in versions if v.status != "draft"), None)) is None:
            break
        in_force = earlier
    return in_force


def _doubts(gateway: Backend, state: State, blast: BlastSummary) -> list[Doubt]:
    blast_id = blast.blast_id
    holes = gateway.memo.get(
        ("hole list", blast_id, blast.sample_sequence), lambda: holes_of(state, blast_id)
    )
    flagged: defaultdict[tuple[DoubtKind, str], list[str]] = defaultdict(list)
    others = []
    for task in open_alerts(gateway, state):
        if task.kind == "qaqc-failed":
            flagged["failed_batch", f"Batch {task.batch_id} failed QA/QC"] += [
                hole.hole_id for hole in holes if hole.batch_id == task.batch_id
            ]
        elif task.blast_id == blast_id and task.hole_id and task.kind in _HOLE_ALERTS:
            flagged[_HOLE_ALERTS[task.kind]].append(task.hole_id)
        elif task.blast_id == blast_id and task.kind not in _ANSWERED_BY_APPROVAL:
            others.append(Doubt(kind="alert", text=task.message))
    flagged["missing", "No assay"] = [hole.hole_id for hole in holes if not hole.grades]
    doubts = [
        Doubt(kind=kind, text=f"{why}: {holes_named(ids)}.", hole_ids=ids)
        for (kind, why), found in flagged.items()
        if (ids := list(dict.fromkeys(found)))
    ]
    if blast.limits:
        limits = find_limits(state, blast_id, blast.limits.version)
        if held := sum(block.tonnes for block in limits.dig_blocks if block.held):
            doubts.append(
                Doubt(kind="held", text=f"{held:,.0f} t are undecided, and will be held.")
            )
        if limits.movement_model and limits.movement_model.predicted:
            text = "The movement is predicted from earlier blasts, and was not measured."
            doubts.append(Doubt(kind="predicted", text=text))
    return doubts + others


def holes_named(ids: list[str]) -> str:
    if len(ids) > _HOLES_NAMED:
        return f"{len(ids)} holes"
    return f"hole{'s' * (len(ids) > 1)} {', '.join(ids)}"


def _causes(state: State, old: LimitsPublished, new: LimitsPublished) -> Iterator[str]:
    then, now = (
        {s.name: s.grades for s in samples_at(state, new.blast_id, limits.sample_sequence) or []}
        for limits in (old, new)
    )
    counts = {
        "new": len(now.keys() - then.keys()),
        "revised": sum(then[name] != now[name] for name in now.keys() & then.keys()),
        "withdrawn": len(then.keys() - now.keys()),
    }
    if listed := ", ".join(f"{count} {what}" for what, count in counts.items() if count):
        yield f"Assays in and around the blast: {listed}."
    if old.blast != new.blast:
        yield "The blast was redesigned."
    if old.movement != new.movement:
        how = "predicted" if new.movement_model and new.movement_model.predicted else "measured"
        yield f"The lines have moved with the rock, as {how}."
    if old.model_version != new.model_version:
        yield f"Prices or site settings changed, from v{old.model_version} to v{new.model_version}."


def _rerouted(old: LimitsPublished, new: LimitsPublished) -> list[Rerouted]:
    def rock(block: DigBlock) -> BaseGeometry:
        shape = block if old.movement == new.movement else block.in_situ or block
        return shapely.make_valid(shape.polygon)

    tonnes: Counter[tuple[str, str]] = Counter()
    earlier = [(block, rock(block)) for block in old.dig_blocks]
    for block in new.dig_blocks:
        polygon = rock(block)
        for was, ground in earlier:
            if was.flitch == block.flitch and was.destination != block.destination and polygon.area:
                share = polygon.intersection(ground).area / polygon.area
                tonnes[was.destination, block.destination] += round(share * block.tonnes)
    return [
        Rerouted(before=before, after=after, tonnes=amount)
        for (before, after), amount in tonnes.most_common()
        if amount >= _LEAST_TONNES
    ]
