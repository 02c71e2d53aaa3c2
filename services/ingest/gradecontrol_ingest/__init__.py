"""Checks what the mine sends, keeps the hole register, and tells each blast what concerns it."""

from gradecontrol_ingest.service import build

__all__ = ["build"]
