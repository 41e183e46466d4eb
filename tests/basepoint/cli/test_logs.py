import json
import logging
import subprocess
import sys
from datetime import datetime

import pytest

from basepoint.cli.logs import Secrets, start_logging
from schemas.errors import InputError

SECRET = "s3cret-0123456789abcdef"
log = logging.getLogger("streams.test")


@pytest.fixture
def logged(capsys, monkeypatch):
    """Starts logging as a service does, and gives a function that returns what has been written."""
    loggers = [logging.getLogger(name) for name in ("", "basepoint", "streams")]
    levels = [logger.level for logger in loggers]

    def start(**environment):
        monkeypatch.setattr(logging.root, "handlers", [])
        start_logging(environment)
        return lambda: capsys.readouterr().err.splitlines()

    yield start
    logging.captureWarnings(False)
    for logger, level in zip(loggers, levels, strict=True):
        logger.setLevel(level)


def test_off_a_terminal_each_entry_is_one_json_object(logged):
    written = logged()
    log.info("Two\nlines from %s", "G", extra={"partition": 3})
    (entry,) = map(json.loads, written())
    assert datetime.fromisoformat(entry.pop("time")).tzinfo
    assert entry == {"level": "info", "logger": "streams.test", "message": "Two\nlines from G", "partition": 3}


def test_as_text_a_name_cannot_forge_a_line_or_steer_the_terminal(logged):
    written = logged(BASEPOINT_LOG_FORMAT="text")
    log.warning("Resource %s", "Zürich\nINFO forged\x1b[2J")
    (line,) = written()
    assert line.endswith(r"WARNING Resource Zürich\nINFO forged\x1b[2J")


@pytest.mark.parametrize("form", ["json", "text"])
def test_a_secret_is_hidden_in_the_message_the_fields_and_the_traceback(logged, form):
    written = logged(BASEPOINT_LOG_FORMAT=form, BASEPOINT_KAFKA_PASSWORD=SECRET)
    log.error("Sent %r", SECRET.encode(), exc_info=ValueError(SECRET), extra={"sent": [SECRET]})
    text = "".join(written())
    assert (SECRET in text, text.count("[hidden]")) == (False, 3)


def test_the_tokens_in_a_file_are_hidden_but_not_its_participants_or_comments(tmp_path):
    (tmp_path / "tokens").write_text(f"#billing\n{SECRET} Acme_Power\n")
    secrets = Secrets({"BASEPOINT_TOKEN_FILE": str(tmp_path / "tokens")})
    assert secrets.hide(f"{SECRET} Acme_Power #billing") == "[hidden] Acme_Power #billing"


@pytest.mark.parametrize(
    "text", ["postgresql://me:{}@db/ledger", "GET /live?token={}&after=3", "b'Authorization: Bearer {}'", "password={}"]
)
def test_what_is_shaped_like_a_secret_is_hidden_though_it_is_not_known(text):
    assert Secrets({}).hide(text.format("p@ss/" + SECRET)) == text.format("[hidden]")


def test_a_librarys_repeated_warning_is_heard_once_a_minute_with_its_count(logged):
    written, library = logged(), logging.getLogger("aiokafka.test")
    for second in (0, 1, 2, 59, 60):
        record = library.makeRecord(library.name, logging.WARNING, "conn.py", 7, "Retry at %d", (second,), None)
        record.created = 1_700_000_000 + second
        library.handle(record)
    library.info("Authenticated")
    entries = [(entry["message"], entry.get("repeats")) for entry in map(json.loads, written())]
    assert entries == [("Retry at 0", None), ("Retry at 60", 3)]


def test_the_level_can_be_raised(logged):
    written = logged(BASEPOINT_LOG_LEVEL="WARNING")
    log.info("Quiet")
    log.warning("Loud")
    assert [json.loads(line)["message"] for line in written()] == ["Loud"]


@pytest.mark.parametrize(("name", "value"), [("BASEPOINT_LOG_LEVEL", "debug"), ("BASEPOINT_LOG_FORMAT", "xml")])
def test_an_unknown_setting_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        start_logging({name: value})


def test_a_crash_of_a_service_is_one_log_entry_without_its_secret(monkeypatch):
    monkeypatch.setenv("BASEPOINT_TOKEN", SECRET)
    program = f"from basepoint.cli.running import serve\nasync def work(): raise KeyError({SECRET!r})\nserve(work())"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    entry = json.loads(result.stderr)
    assert (result.returncode, entry["level"]) == (70, "critical")
    assert entry["exception"].endswith("KeyError: '[hidden]'")
