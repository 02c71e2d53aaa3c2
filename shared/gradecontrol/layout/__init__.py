"""Benches and blast outlines, found from hole positions where a file does not state them."""

from gradecontrol.layout.benches import Benches, find_benches
from gradecontrol.layout.outlines import Pattern, bench_spacing, hole_spacing, outline_blasts

__all__ = ["Benches", "Pattern", "bench_spacing", "find_benches", "hole_spacing", "outline_blasts"]
