"""Reconciliation from model to mill, and the alerts of every service."""

from gradecontrol_reconcile.models import check_models, read_model
from gradecontrol_reconcile.reading import (
    read_alerts,
    read_chart,
    read_flagged_loads,
    read_month,
    read_rows,
    read_stockpiles,
    write_factors,
)
from gradecontrol_reconcile.service import build

__all__ = [
    "build",
    "check_models",
    "read_alerts",
    "read_chart",
    "read_flagged_loads",
    "read_model",
    "read_month",
    "read_rows",
    "read_stockpiles",
    "write_factors",
]
