"""What tests need from the machine: tools, public data, ports and the installed command."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("BASEPOINT_TEST_DATA", ROOT.parent / "shared"))
BASEPOINT = [sys.executable, "-m", "basepoint"]


def data(relative):
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"needs NYISO's public data at {path}; set BASEPOINT_TEST_DATA if it is elsewhere")
    return path


def unavailable(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def require(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        unavailable(f"needs {' and '.join(missing)} on PATH")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run(*arguments, env=None, timeout=200, **options):
    command = [*BASEPOINT, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, env=os.environ | (env or {}), **options
    )


def eventually(check, seconds=90, pause=0.1):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"{check} did not hold within {seconds} s"
        time.sleep(pause)
    return result
