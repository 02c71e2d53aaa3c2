"""What services are written against, and the two modes that run them."""

from gradecontrol.runtime.alerting import clear_alert, raise_alert
from gradecontrol.runtime.context import WAITING, Context
from gradecontrol.runtime.host import ServiceHost
from gradecontrol.runtime.processing.rejection import REJECTED
from gradecontrol.runtime.service import Job, Service
from gradecontrol.runtime.single_process.embedded import Embedded, read_log
from gradecontrol.runtime.state import Collection, SiteUnknownError, State
from gradecontrol.runtime.storage.store import Store

__all__ = [
    "REJECTED",
    "WAITING",
    "Collection",
    "Context",
    "Embedded",
    "Job",
    "Service",
    "ServiceHost",
    "SiteUnknownError",
    "State",
    "Store",
    "clear_alert",
    "raise_alert",
    "read_log",
]
