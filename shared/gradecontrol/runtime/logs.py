"""One stream of structured log lines on standard error, for our code and our libraries."""

import logging
import os
import sys
import threading

import structlog

from gradecontrol.errors import InputError

# These narrate every rebalance, migration and request.
_TALKATIVE = ("aiokafka", "alembic", "faust", "httpx", "kafka", "mode", "numba", "uvicorn.access")
_REPEAT_SECONDS = 10.0


def configure_logging(**context: str) -> None:
    """JSON lines, or text on a terminal. `context` is added to every line.

    GRADECONTROL_LOG_LEVEL and GRADECONTROL_LOG_FORMAT (json or text) override the defaults.
    Give uvicorn `log_config=None`, so that its lines join the stream.
    """
    level = _choice("GRADECONTROL_LOG_LEVEL", "info", "debug", "warning", "error").upper()
    formats = ("text", "json") if sys.stderr.isatty() else ("json", "text")
    rendering: list[structlog.typing.Processor] = [structlog.processors.JSONRenderer()]
    if _choice("GRADECONTROL_LOG_FORMAT", *formats) == "text":
        rendering = [structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())]
    stamping: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
        lambda _logger, _method, line: {**context, **line},
    ]
    structlog.configure(
        processors=[*stamping, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_Repeats())
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *stamping],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *rendering],
        )
    )
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.captureWarnings(True)
    threading.excepthook = lambda failed: structlog.get_logger().error(
        "a thread has died", exc_info=failed.exc_value
    )
    for library in _TALKATIVE:
        logging.getLogger(library).setLevel("INFO" if level == "DEBUG" else "WARNING")
    # These take every wait for the processor for a bug of their own.
    for library in ("kafka.net.selector", "mode.timers"):
        logging.getLogger(library).setLevel("ERROR")


class _Repeats(logging.Filter):
    """While a broker is down, its clients complain hundreds of times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith(("aiokafka", "kafka")) or record.levelno < logging.WARNING:
            return True
        place = record.pathname, record.lineno
        if record.created < self._said_at.get(place, 0.0) + _REPEAT_SECONDS:
            return False
        self._said_at[place] = record.created
        return True


def _choice(variable: str, default: str, *others: str) -> str:
    value = os.environ.get(variable, "").lower() or default
    if value not in (default, *others):
        raise InputError(f"{variable} is {value!r}: use one of {', '.join((default, *others))}")
    return value
