"""The first release's own code, taken from git history, for tests of what it stored and offered."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache

from tests.support.system import ROOT, unavailable

FIRST_RELEASE = "2811725"


@cache
def _checkout():
    archive = subprocess.run(["git", "-C", ROOT, "archive", FIRST_RELEASE], capture_output=True)
    if archive.returncode:
        unavailable(f"needs commit {FIRST_RELEASE} in the git history")
    folder = tempfile.TemporaryDirectory(prefix="basepoint-release-")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def release_environment():
    """With this environment, `python -P -m basepoint` is the first release."""
    return os.environ | {"PYTHONPATH": _checkout().name}


def run_release(*arguments):
    command = [sys.executable, "-P", "-m", "basepoint", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, env=release_environment())
