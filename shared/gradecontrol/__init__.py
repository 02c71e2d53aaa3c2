"""Real-time grade control for open-pit mines."""

__version__ = "0.1.0"
