"""Benches and blast outlines, found from hole positions where a file does not state them."""

from gradecontrol.layout.benches import Benches, find_benches
from gradecontrol.layout.outlines import Pattern, hole_spacing, outline_blasts

__all__ = ["Benches", "Pattern", "find_benches", "hole_spacing", "outline_blasts"]
