"""Files to input events, and published limits to files. See docs/files.md."""

from gradecontrol.formats.intake.drop import DropFolder
from gradecontrol.formats.intake.envelope import Details
from gradecontrol.formats.intake.exports import EXPORT_FORMATS, export_bytes, features_of
from gradecontrol.formats.intake.files import Intake, inspect_for_site, read_events
from gradecontrol.formats.intake.patterns import KnownBlast

__all__ = [
    "EXPORT_FORMATS",
    "Details",
    "DropFolder",
    "Intake",
    "KnownBlast",
    "export_bytes",
    "features_of",
    "inspect_for_site",
    "read_events",
]
