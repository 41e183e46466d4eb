"""Basepoint as a user gets it: installed outside the checkout, from a wheel or from a git URL."""

import os
import re
import subprocess
import sys
import sysconfig
import urllib.request
import venv
from contextlib import suppress
from pathlib import Path
from urllib.parse import urljoin

import pytest

from tests.support.system import ROOT, eventually, free_port, require

PACKAGES = ("basepoint", "streams", "processors", "schemas")


def output(*program, **options):
    result = subprocess.run(list(map(str, program)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def install(source, folder):
    """The site-packages of a new environment that has Basepoint from this source."""
    venv.create(folder)
    output(sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "-q", "--no-deps", source)
    # This lends the dependencies without the checkout, which is on the path only through a .pth file beside them.
    (packages,) = folder.glob("lib/*/site-packages")
    Path(packages, "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return packages


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read().decode()


def assert_serves_its_page(program, **options):
    home = f"http://127.0.0.1:{(port := free_port())}/"
    with subprocess.Popen([*program, f"--port={port}"], **options) as process:

        def page():
            assert process.poll() is None
            with suppress(OSError):
                return fetch(f"{home}readyz") and fetch(home)

        try:
            files = re.findall(r'(?:src|href)="([^":]+\.(?:js|css))"', eventually(page))
            assert len(files) > 1
            assert all(fetch(urljoin(home, name)) for name in files)
        finally:
            process.terminate()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_every_file_is_installed_and_the_demo_a_ledger_and_the_console_run(source, tmp_path):
    require("git")
    if source == "wheel":
        output(sys.executable, "-m", "build", "-q", "--wheel", "--outdir", tmp_path, ROOT)
        packages = install(*tmp_path.glob("*.whl"), tmp_path / "env")
        tracked = output("git", "ls-files", *PACKAGES, cwd=ROOT).splitlines()
        expected = [name for name in tracked if (ROOT / name).exists()]
    else:
        packages = install(f"git+{ROOT.as_uri()}", tmp_path / "env")
        expected = output("git", "ls-tree", "-r", "--name-only", "HEAD", *PACKAGES, cwd=ROOT).splitlines()
    assert {".js", ".css", ".html", ".toml"} <= {Path(name).suffix for name in expected}
    assert [name for name in expected if not (packages / name).is_file()] == []

    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "BASEPOINT_"))}
    options, basepoint = {"cwd": tmp_path, "env": environment}, tmp_path / "env/bin/basepoint"
    found = output(basepoint.with_name("python"), "-c", "import basepoint; print(basepoint.__file__)", **options)
    assert Path(found.strip()).is_relative_to(packages)
    assert "CC_2 tripped" in output(basepoint, "demo", "--write", "day", **options)
    assert "River Generation" in output(basepoint, "settle", "day", "--ledger", "ledger.db", **options)
    assert_serves_its_page([basepoint, "demo", "--serve"], **options)
