"""What services are written against, and the two ways to run them."""

from gradecontrol.runtime.alerting import clear_alert, raise_alert
from gradecontrol.runtime.context import WAITING, Context
from gradecontrol.runtime.embedded import Embedded, read_log
from gradecontrol.runtime.hub import Hub
from gradecontrol.runtime.rejection import REJECTED
from gradecontrol.runtime.service import Job, Service
from gradecontrol.runtime.state import Collection, SiteUnknownError, State
from gradecontrol.runtime.store import Store

__all__ = [
    "REJECTED",
    "WAITING",
    "Collection",
    "Context",
    "Embedded",
    "Hub",
    "Job",
    "Service",
    "SiteUnknownError",
    "State",
    "Store",
    "clear_alert",
    "raise_alert",
    "read_log",
]
