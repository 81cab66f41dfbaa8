"""Logs: a JSON object on each line for machines, or plain lines on a terminal."""

import json
import logging
from typing import Any, Literal

from .model.times import format_time, from_seconds

LogFormat = Literal["json", "text"]
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": format_time(from_seconds(record.created)),
            "level": record.levelname.lower(),
            "process": record.process,
            "message": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def log_config(style: LogFormat, level: str) -> dict[str, Any]:
    """Build uvicorn's logging configuration, as `logging.config.dictConfig` takes it."""
    formatter = {"()": f"{__name__}.JsonLines"} if style == "json" else {"format": "%(message)s"}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"only": formatter},
        "handlers": {"only": {"class": "logging.StreamHandler", "formatter": "only"}},
        "root": {"handlers": ["only"], "level": "WARNING"},
        "loggers": {"stc": {"level": level}},
    }
