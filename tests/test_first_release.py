"""What the first release offered still works. Every expected value comes from running that release."""

import json
import os
import re
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest

from tests.support.ledger import command
from tests.support.postgres import PostgresServer
from tests.support.release import release_environment, run_release
from tests.support.system import ROOT, eventually, free_port

READ_LEDGER = """
import sys
from basepoint import Ledger
with Ledger(sys.argv[1], create=False) as ledger:
    latest = list(ledger.latest())
    for each in (*ledger.postings(limit=10**6), *latest, *ledger.revisions(latest[-1].id)):
        print(each.model_dump_json())
"""


def python(*arguments, release=False, cwd=None):
    environment = release_environment() if release else os.environ
    program = [sys.executable, "-P", *map(str, arguments)]
    return output(subprocess.run(program, capture_output=True, text=True, env=environment, cwd=cwd))


def output(result):
    assert result.returncode == 0, result.stderr
    return result.stdout


def printed_by(*arguments, release=False):
    """The standard output of a command that must succeed."""
    if release:
        return output(run_release(*arguments))
    result = command(*arguments)
    assert result.status == 0, result.err
    return result.out


def released_file(name):
    return Path(release_environment()["PYTHONPATH"], name)


@pytest.fixture(scope="module")
def surfaces():
    """The API and commands of the release, and those of today."""
    script = ROOT / "tests/support/public_surface.py"
    released = json.loads(python(script, "basepoint.cli", release=True))
    assert Path(released["file"]) == released_file("basepoint/__init__.py")
    return released, json.loads(python(script, "basepoint.cli.app"))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """The case folder `day`, as the release writes it."""
    folder = tmp_path_factory.mktemp("release") / "day"
    output(run_release("demo", "--write", folder))
    return folder


def test_every_public_name_is_there_and_takes_the_same_arguments(surfaces):
    released, today = (surface["api"] for surface in surfaces)
    del released["Settlement.__init__"]  # The docs say that a Settlement is returned, not constructed.
    assert released.keys() - today.keys() == set()
    for name, parameters in released.items():
        assert today[name][: len(parameters)] == parameters, name
        for added in today[name][len(parameters) :]:
            assert added["default"] is not None or added["kind"].startswith("VAR_"), name


def test_every_command_has_its_flags_and_arguments_with_the_same_defaults_and_limits(surfaces):
    released, today = (surface["commands"] for surface in surfaces)
    assert "--until" in released["basepoint invoice close"]
    assert released.keys() - today.keys() == set()
    for path, parameters in released.items():
        assert {name: today[path].get(name) for name in parameters} == parameters, path
        assert not [name for name, traits in today[path].items() if traits["required"] and name not in parameters]


def test_the_example_in_the_releases_docs_prints_and_writes_the_same(case):
    example = re.search(r"```python\n(.*?)```", released_file("docs/python.md").read_text(), re.DOTALL)[1]
    example += "print(len(settlement), settlement.totals(), settlement.waiting, settlement.warnings)"

    def results(release):
        return python("-c", example, release=release, cwd=case.parent), (case.parent / "lines.csv").read_bytes()

    assert results(release=True) == results(release=False)


@pytest.fixture(params=["sqlite", "postgresql"])
def address(request, tmp_path):
    if request.param == "sqlite":
        yield tmp_path / "ledger.db"
        return
    with PostgresServer() as server:
        yield server.new_database()


def test_its_ledger_with_a_closed_period_opens_with_the_same_postings_and_invoices(case, address):
    output(run_release("settle", case, "--ledger", address))
    day = json.loads(output(run_release("postings", "--limit=1", "--ledger", address)))["line"]["start"][:10]
    output(run_release("invoice", "close", f"--until={day}T12:00", "--ledger", address))
    readings = [
        ("postings",),
        ("postings", "--format=csv"),
        ("invoice", "list"),
        ("invoice", "show", 1),
        ("invoice", "show", 1, "--out=-"),
        ("invoice", "preview", f"--until={day}T23:00", "--out=-"),
    ]

    def read(*, release):
        printed = [printed_by(*reading, "--ledger", address, release=release) for reading in readings]
        return [text.splitlines() for text in (*printed, python("-c", READ_LEDGER, address, release=release))]

    released = read(release=True)
    assert all(len(rows) > 1 for rows in released)
    assert read(release=False) == released

    # Writing may upgrade the ledger's tables. The same input must then post nothing, and leave the rest as it was.
    printed_by("settle", case, "--ledger", address)
    assert read(release=False) == released
    closed = printed_by("invoice", "close", *readings[5][2:], "--ledger", address)
    assert closed.splitlines() == released[5]


def fetch(port, path):
    """The status, media type and body. Of a stream of events, the body is the first event's data."""
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}")
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        kind = response.headers.get_content_type()
        if kind == "text/event-stream":
            return response.status, kind, json.loads(next(row for row in response if row.startswith(b"data: "))[6:])
        return response.status, kind, json.load(response) if kind == "application/json" else response.read()


@contextmanager
def demo_console(environment):
    """The demo's console, played so slowly that its figures stand still."""
    port = free_port()
    program = [sys.executable, "-P", "-m", "basepoint", "demo", "--serve", "--speed=0.001", f"--port={port}"]
    with subprocess.Popen(program, env=environment) as process:

        def ready():
            assert process.poll() is None
            with suppress(OSError):
                return fetch(port, "/readyz")[0] == 200

        try:
            eventually(ready)
            yield port
        finally:
            process.terminate()


def key_paths(value, path=""):
    """Every key at every depth, with the JSON type of its value unless that is null."""
    if isinstance(value, dict):
        return {f"{path}.{key}" for key in value}.union(
            *(key_paths(each, f"{path}.{key}") for key, each in value.items())
        )
    if isinstance(value, list):
        return set().union(*(key_paths(each, f"{path}[]") for each in value))
    return set() if value is None else {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}


def test_the_console_answers_on_every_route_with_the_same_json_keys():
    sources = "".join(released_file(f"basepoint/console/{name}.py").read_text() for name in ("api", "server"))
    pages = python("-c", "from basepoint.console.server import PAGES; print(*PAGES)", release=True).split()
    routes = [*re.findall(r'(?:routes|web)\.get\("(/[^"]*)"', sources), *pages]
    assert "/api/v1/live" in routes
    with demo_console(release_environment()) as released, demo_console(os.environ) as today:
        # One line of each charge, because their explanations have different parts.
        lines = {line["charge"]: line for line in fetch(released, "/api/v1/lines")[2]["lines"]}.values()
        queries = {urlencode({"name": line["resource"], "id": line["id"]}) for line in lines}
        assert queries
        for route in routes:
            for query in ("", *queries) if route in ("/api/v1/line", "/api/v1/resource") else ("",):
                *expected, expected_body = fetch(released, f"{route}?{query}")
                *answer, body = fetch(today, f"{route}?{query}")
                assert answer == expected, route
                assert key_paths(expected_body) - key_paths(body) == set(), route
                if route.endswith(".csv"):
                    assert body == expected_body
