"""Simulated mining, as a stream of input events for any transport."""

from gradecontrol.simulator.connection import Connection, EmbeddedConnection
from gradecontrol.simulator.pit import PlannedBlast, SimulatedPit

__all__ = ["Connection", "EmbeddedConnection", "PlannedBlast", "SimulatedPit"]
