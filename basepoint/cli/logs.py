"""Logs on standard error: one JSON object a line, or text on a terminal. No secret reaches them."""

import json
import logging
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from basepoint.cli.terminal import printable
from schemas.errors import InputError

_OWN_PACKAGES = ("basepoint", "streams")
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
"""There is no debug level, because at that level aiokafka logs the bytes of the SASL exchange."""
_REPEAT_SECONDS = 60
_SHORTEST_SECRET = 6
"""A shorter secret is not hidden, because it would match ordinary words."""
_HIDDEN = "[hidden]"
_SECRET_PATTERNS = re.compile(
    r"(://[^\s:/@]*:)\S+(?=@)|(\b(?:bearer|authorization: basic) |(?:token|password)=)[^\s&'\"]+", re.IGNORECASE
)
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_CANNOT_CONNECT = 'Unable connect to "'


class Secrets:
    """Hides secrets in log text: the environment's passwords and tokens, and anything that looks like one."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        known = {secret.strip() for secret in self._of(environment) if len(secret.strip()) >= _SHORTEST_SECRET}
        self._known = sorted(known, key=len, reverse=True)

    @staticmethod
    def _of(environment: Mapping[str, str]) -> Iterator[str]:
        for name, value in environment.items():
            if re.fullmatch(r"BASEPOINT_\w*(TOKEN|PASSWORD)|PGPASSWORD", name):
                yield value
            elif re.fullmatch(r"BASEPOINT_\w*(TOKEN|PASSWORD)_FILE", name):
                # The code that needs the file reports it if it cannot be read.
                with suppress(OSError, UnicodeError):
                    lines = Path(value).read_text("utf-8-sig").splitlines()
                    tokens = (line.split()[0] for line in lines if line.strip() and not line.lstrip().startswith("#"))
                    yield from tokens if "TOKEN" in name else lines

    def hide(self, text: str) -> str:
        for secret in self._known:
            text = text.replace(secret, _HIDDEN)
        return _SECRET_PATTERNS.sub(lambda match: (match[1] or match[2]) + _HIDDEN, text)


class _Formatter(logging.Formatter):
    def __init__(self, secrets: Secrets, as_json: bool) -> None:
        super().__init__()
        self._secrets, self._as_json = secrets, as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        extra = {
            name: value if isinstance(value, int) else self._secrets.hide(str(value))
            for name, value in vars(record).items()
            if name not in _STANDARD_FIELDS
        }
        message = self._secrets.hide(record.getMessage())
        trace = self._secrets.hide(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            fields = {"time": time, "level": record.levelname.lower(), "logger": record.name, "message": message}
            return json.dumps(fields | extra | ({"exception": trace} if trace else {}))
        line = " ".join([time, record.levelname, message, *(f"{name}={value}" for name, value in extra.items())])
        # Control characters are escaped, so that a name in a message cannot forge a log line or control the terminal.
        return printable(line) + (f"\n{trace}" if trace else "")


class _RepeatFilter(logging.Filter):
    """Libraries log every retry. This passes each of their log statements once a minute, with a count of repeats."""

    def __init__(self) -> None:
        super().__init__()
        self._logged: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] in _OWN_PACKAGES:
            return True
        statement = (record.pathname, record.lineno)
        if statement not in self._logged and str(record.msg).startswith(_CANNOT_CONNECT):
            # The first failure to connect is dropped, because at start-up the command's own error reports it.
            self._logged[statement] = (0, 1)
            return False
        logged_at, repeats = self._logged.get(statement, (0, 0))
        if record.created - logged_at < _REPEAT_SECONDS:
            self._logged[statement] = (logged_at, repeats + 1)
            return False
        self._logged[statement] = (record.created, 0)
        if repeats:
            record.repeats = repeats
        return True


def start_logging(environment: Mapping[str, str] = os.environ) -> None:
    """Sets up logging for a command that runs until it is stopped."""
    form = environment.get("BASEPOINT_LOG_FORMAT", "").lower() or ("text" if sys.stderr.isatty() else "json")
    level = _LEVELS.get(environment.get("BASEPOINT_LOG_LEVEL", "").lower() or "info")
    if form not in ("json", "text"):
        raise InputError("BASEPOINT_LOG_FORMAT must be json or text")
    if level is None:
        raise InputError(f"BASEPOINT_LOG_LEVEL must be one of {', '.join(_LEVELS)}")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(Secrets(environment), form == "json"))
    handler.addFilter(_RepeatFilter())
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    logging.captureWarnings(True)
    for package in _OWN_PACKAGES:
        logging.getLogger(package).setLevel(level)


class LastKafkaWarning(logging.Handler):
    """Keeps aiokafka's last warning. It raises "unable to bootstrap", and only logs why, such as a bad password."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.last = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.last = record.getMessage()


@contextmanager
def last_kafka_warning() -> Iterator[LastKafkaWarning]:
    """If logging is not set up, this handler also stops Python from printing aiokafka's retries."""
    library, warning = logging.getLogger("aiokafka"), LastKafkaWarning()
    library.addHandler(warning)
    try:
        yield warning
    finally:
        library.removeHandler(warning)
