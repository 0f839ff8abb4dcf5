"""Logs as one JSON object a line. They hold no key, subject id, body or query string."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **({"request_id": request_id.get()} if request_id.get() else {}),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's message can quote a row or a body, so only its type and place go in.
            entry["exception"] = record.exc_info[0].__name__
            entry["traceback"] = [
                f"{frame.filename}:{frame.lineno} {frame.name}"
                for frame in traceback.extract_tb(record.exc_info[2])
            ]
        return json.dumps(entry)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    # Libraries speak only of faults: their debug output can quote users' data.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("app").setLevel(level.upper())
    logging.getLogger("uvicorn.access").disabled = True
    # DBOS adds a plain-text handler to a logger that has none.
    logging.getLogger("dbos").handlers = [logging.NullHandler()]
    logging.getLogger("dbos").filters = [_is_not_a_failed_launch]


def _is_not_a_failed_launch(record: logging.LogRecord) -> bool:
    """DBOS logs one at every attempt, with a traceback. The worker says it once, in a sentence."""
    return not (record.funcName == "_launch" and record.levelno == logging.ERROR)
