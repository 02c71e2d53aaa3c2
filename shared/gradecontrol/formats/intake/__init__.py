"""Files to input events, and published limits to files. See docs/files.md."""

from gradecontrol.formats.intake.drop import DropFolder
from gradecontrol.formats.intake.envelope import Details
from gradecontrol.formats.intake.exports import EXPORT_FORMATS, export_bytes, features_of
from gradecontrol.formats.intake.files import Intake, read_events
from gradecontrol.formats.intake.holdings import Holdings, KnownBlast
from gradecontrol.formats.intake.model_exports import MODEL_FORMATS, model_bytes
from gradecontrol.formats.intake.opening import inspect_for_site

__all__ = [
    "EXPORT_FORMATS",
    "MODEL_FORMATS",
    "Details",
    "DropFolder",
    "Holdings",
    "Intake",
    "KnownBlast",
    "export_bytes",
    "features_of",
    "inspect_for_site",
    "model_bytes",
    "read_events",
]
