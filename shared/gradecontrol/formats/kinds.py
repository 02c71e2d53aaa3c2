"""What a table holds, as its columns show."""

from gradecontrol.formats.table import Table

DESCRIPTIONS = {
    "pattern": "holes",
    "outlines": "outlines",
    "assays": "laboratory results",
    "movement": "blast movement",
    "cycles": "truck cycles",
    "mill": "mill reports",
    "domains": "mapped domains",
    "surveys": "downhole surveys",
    "blocks": "a block model",
    "points": "points",
    "table": "a table",
}


def kind_of(table: Table) -> str:
    """A key of `DESCRIPTIONS`."""
    has = table.has
    graded = any(column.looks_like_grade for column in table.columns)
    named = has("hole_id") or has("sample_id")
    placed = has("easting", "northing")
    outlined = "domains" if has("domain") else "outlines"
    moved = has("moved_easting", "moved_northing") or has("shift", "azimuth")
    tests = (
        (outlined, has("geometry") or (placed and has("polygon", "ring"))),
        (
            "cycles",
            has("tonnes") and (has("truck") or has("loaded_at") or (has("load_id") and placed)),
        ),
        ("mill", has("tonnes") and not placed and (has("date") or has("start"))),
        ("blocks", placed and graded and has("size_east", "size_north")),
        ("movement", placed and (moved or has("east_shift", "north_shift"))),
        ("assays", named and graded and has("from", "to")),
        ("pattern", placed and named),
        ("points", placed and graded),
        (outlined, placed and (has("polygon") or has("vertex") or has("blast") or has("domain"))),
        ("points", placed),
        ("surveys", has("hole_id", "azimuth", "dip")),
        ("assays", named),
    )
    return next((kind for kind, passes in tests if passes), "table")
