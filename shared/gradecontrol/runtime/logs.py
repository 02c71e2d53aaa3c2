"""One stream of structured log lines on standard error, for our code and our libraries."""

import logging
import os
import sys

import structlog

from gradecontrol.errors import InputError

# These narrate every rebalance, migration and request.
_TALKATIVE = ("aiokafka", "alembic", "faust", "httpx", "kafka", "mode", "numba", "uvicorn.access")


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
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *stamping],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *rendering],
        )
    )
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.captureWarnings(True)
    for library in _TALKATIVE:
        logging.getLogger(library).setLevel("INFO" if level == "DEBUG" else "WARNING")
    # It takes every wait for the processor for a bug of its own.
    logging.getLogger("kafka.net.selector").setLevel("ERROR")


def _choice(variable: str, default: str, *others: str) -> str:
    value = os.environ.get(variable, "").lower() or default
    if value not in (default, *others):
        raise InputError(f"{variable} is {value!r}: use one of {', '.join((default, *others))}")
    return value
