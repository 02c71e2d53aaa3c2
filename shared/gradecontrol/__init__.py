"""Real-time grade control for open-pit mines."""

from gradecontrol import released  # noqa: F401

__version__ = "0.1.0"
