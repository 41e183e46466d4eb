"""A ledger that the first release wrote is made compact. Every expected value comes from running that release."""

import signal
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest

from basepoint import Ledger
from basepoint.billing.ledger.entries import is_compact
from basepoint.io.case.write import write_case
from tests.basepoint.billing.ledger.test_totals import history
from tests.support.ledger import command
from tests.support.market import Market
from tests.support.postgres import PASSWORD
from tests.support.release import release_environment

WRITE_AND_READ = """
import sys
from basepoint import Ledger
from basepoint.cli import main
from schemas.lines import Line

def run(*arguments):
    sys.argv = ["basepoint", *arguments, "--ledger", address]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code

address, readings = sys.argv[1], sys.argv[2:]
lines = list(map(Line.model_validate_json, sys.stdin))
with Ledger(address) as ledger:
    ledger.post(lines[:300])
    run("invoice", "close", "--until=2024-11-03")
    ledger.post(lines[300:])
print("READINGS", flush=True)
for reading in readings:
    run(*reading.split())
    sys.stdout.flush()
"""
READINGS = [
    "postings",
    "postings --participant=Q --after=100 --format=csv",
    "invoice show 1 --out=-",
    "invoice preview --until=2024-11-05 --out=-",
    "statement --by=participant,charge,day --out=-",
    "statement --by=hour --start=2024-11-02T03:10 --end=2024-11-04T05:30 --out=-",
]
KILLED_WHILE_MIGRATING = """
import os, sys
from sqlalchemy import Engine, event
from basepoint import Ledger

@event.listens_for(Engine, "before_cursor_execute")
def kill(connection, cursor, statement, *_):
    if statement.strip().startswith(sys.argv[2]):
        os.kill(os.getpid(), 9)

Ledger(sys.argv[1]).post([])
"""


@pytest.fixture
def released(address):
    """Has the release write the ledger, and gives what it then prints."""
    program = [sys.executable, "-P", "-c", WRITE_AND_READ, address, *READINGS]
    lines = "\n".join(each.model_dump_json(exclude_none=True) for each in history(2))
    result = subprocess.run(program, input=lines, capture_output=True, text=True, env=release_environment())
    assert result.returncode == 0, result.stderr
    return result.stdout.partition("READINGS\n")[2].splitlines()


def read(address):
    results = [command(*reading.split(), "--ledger", address) for reading in READINGS]
    assert [each.status for each in results] == [0] * len(READINGS), [each.err for each in results]
    return "".join(each.out for each in results).splitlines()


def compact(address):
    with Ledger(address) as ledger, ledger.database.reading() as connection:
        return is_compact(connection)


def kill_at(statement, address):
    result = subprocess.run([sys.executable, "-c", KILLED_WHILE_MIGRATING, address, statement], capture_output=True)
    assert result.returncode == -signal.SIGKILL, result.stderr


def test_a_migration_that_is_killed_is_run_again_and_changes_no_posting_or_invoice(address, released, tmp_path):
    assert len(released) > 500
    file = None if "://" in address else Path(address)
    before = file and file.read_bytes()
    write_case(tmp_path / "case", Market().resource().hour_of_prices().day_ahead(energy_mw=5).take())
    assert command("settle", tmp_path / "case", "--ledger", address, "--dry-run").status == 0
    assert (read(address), compact(address), file and file.read_bytes()) == (released, False, before)

    for statement in ("INSERT INTO day_totals", "UPDATE ledger_version SET version_num='0003'"):
        kill_at(statement, address)
        assert (read(address), compact(address)) == (released, False)
    if file:
        kill_at("VACUUM", address)
        assert (read(address), compact(address)) == (released, True)
    with Ledger(address) as ledger:
        assert ledger.post(history(2)) == 0
    assert (read(address), compact(address)) == (released, True)
    if file:
        assert file.stat().st_size < len(before)


@pytest.mark.parametrize("address", ["postgresql"], indirect=True)
def test_a_role_that_could_read_the_postings_reads_before_and_after_the_migration(address, released):
    with psycopg.connect(address, autocommit=True) as connection:
        connection.execute(f"""CREATE ROLE "Early %reader" LOGIN PASSWORD '{PASSWORD}'""")
        connection.execute('GRANT SELECT ON ALL TABLES IN SCHEMA public TO "Early %reader"')
    reader = address.replace("//basepoint", "//Early%20%25reader")
    assert (read(reader), compact(reader)) == (released, False)
    with Ledger(address) as ledger:
        ledger.post([])
    assert (read(reader), compact(reader)) == (released, True)
