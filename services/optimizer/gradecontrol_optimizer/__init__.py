"""Draws and keeps each blast's dig limits, and gives every loaded truck a destination."""

from gradecontrol_optimizer.service import build

__all__ = ["build"]
