"""Reconciliation, drift charts, stockpiles, shifts and flagged loads."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query

from gradecontrol.accounting import Row
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.accounting.periods import PERIODS
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.events.base import Name
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.accounting import FLAGS_BY_TIME, POINTS, ROWS, STOCKPILES, Stockpile
from gradecontrol_gateway.views.shifts import SHIFTS, Shift

router = APIRouter(tags=["reconciliation"], dependencies=[READERS])

Scope = Literal[
    "total", "year", "month", "day", "shift", "window",
    "bench", "flitch", "blast", "dig_block", "domain", "destination",
]  # fmt: skip


@router.get("/reconciliation")
async def list_reconciliation(
    gateway: Gateway,
    paging: Paging,
    scope: Scope = "total",
    month: Annotated[
        str | None,
        Query(pattern=r"^\d{4}-\d{2}$", description="For any place but a dig block"),
    ] = None,
    blast_id: Annotated[Name | None, Query(description="For dig_block")] = None,
    key: Annotated[
        Name | None, Query(description="One row, such as 2026-03 or a blast's id")
    ] = None,
) -> Page[Row]:
    """Factors, the sums behind them, and the waterfall. Periods come the newest first."""
    prefix: tuple[str, ...] = (scope, month or "", blast_id) if blast_id else (scope, month or "")
    if key:
        prefix = scope, month or "", blast_id or "", key
    return await gateway.read(
        lambda state: paging.page(state, ROWS, prefix, newest_first=scope in PERIODS)
    )


@router.get("/reconciliation/charts/{chart}")
async def list_chart_points(
    gateway: Gateway, paging: Paging, chart: Literal["F1", "F2"]
) -> Page[ChartPoint]:
    """A drift chart's points with their control limits, the newest first."""
    return await gateway.read(lambda state: paging.page(state, POINTS, chart, newest_first=True))


@router.get("/reconciliation/flagged-loads")
async def list_flagged_loads(gateway: Gateway, paging: Paging) -> Page[FlaggedLoad]:
    """Loads that were misrouted, never dumped or otherwise in doubt, the newest first."""
    return await gateway.read(lambda state: paging.page(state, FLAGS_BY_TIME, newest_first=True))


@router.get("/stockpiles")
async def list_stockpiles(gateway: Gateway, paging: Paging) -> Page[Stockpile]:
    """What each stockpile holds."""
    return await gateway.read(lambda state: paging.page(state, STOCKPILES))


@router.get("/shifts")
async def list_shifts(gateway: Gateway, paging: Paging) -> Page[Shift]:
    """Tonnes and grade by destination for each shift that has a load, the newest first."""
    return await gateway.read(lambda state: paging.page(state, SHIFTS, newest_first=True))
