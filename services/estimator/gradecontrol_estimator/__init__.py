"""Keeps every open blast's block model up to date with its assays."""

from gradecontrol_estimator.service import build

__all__ = ["build"]
