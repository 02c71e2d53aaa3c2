"""A month's reconciliation, as the files that `gradecontrol report` writes."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Response

from gradecontrol.formats.writing import xlsx_bytes
from gradecontrol.reports.reconciliation import month_page
from gradecontrol.reports.reconciliation_tables import month_sheets
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.roles import READERS

router = APIRouter(tags=["reconciliation"], dependencies=[READERS])

_MEDIA_TYPES = {
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get(
    "/reports/{month}/{format}",
    response_class=Response,
    responses=refusals(404) | {200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}},
)
async def download_report(
    gateway: Gateway,
    month: Annotated[str, Path(pattern=r"^\d{4}-(0[1-9]|1[0-2])$", description="Such as 2026-03")],
    format: Literal["html", "xlsx"],
) -> Response:
    """The month's report as a page or a workbook."""
    if (read_month := gateway.read_month) is None:
        raise HTTPException(404, "this gateway has no books: use `gradecontrol report`")

    def write() -> bytes:
        with gateway.state("reconcile") as state:
            books = read_month(state, month)
        if format == "xlsx":
            return xlsx_bytes(month_sheets(books))
        return month_page(books, books.site.main_variable).html().encode()

    disposition = f'attachment; filename="reconciliation-{month}.{format}"'
    return Response(
        await gateway.run(gateway.files, write),
        media_type=_MEDIA_TYPES[format],
        headers={"Content-Disposition": disposition},
    )
