import shutil
import subprocess
import sys
import zipfile

import pytest

from basepoint import Ledger, settle
from basepoint.io.output_guard import guard_output
from schemas.errors import BasepointError
from tests.support.ledger import command, line
from tests.support.system import data


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Ledger("a.db") as ledger:
        ledger.post([line(1000)])
    return tmp_path


@pytest.fixture
def case(folder):
    copy = shutil.copytree(data("cases/core"), folder / "c", copy_function=shutil.copyfile)
    copy.chmod(0o755)
    (copy / "meter.csv").write_text("resource,hour_start,mwh\n")
    return copy


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refused(folder, *arguments, cause):
    before = files(folder)
    result = command(*arguments)
    assert (result.status, files(folder)) == (2, before)
    assert cause in result.err


@pytest.mark.parametrize(
    "arguments",
    [
        "invoice preview --until 2024-05-01 --ledger a.db --out a.db",
        "settle c --out a.db",
        "settle c --out a.db-wal",
        "settle c --out a.db-shm",
        "settle c --ledger new.db --out ./new.db",
        "settle c --ledger sqlite:///new.db --out new.db",
        "settle c --ledger new.db --out new.db-wal",
        "statement c --format csv --out a.db",
        "demo --out a.db",
        "simulate --out a.db",
        "export --broker {kafka} --out a.db",
        "rejects --broker {kafka} --out a.db",
        "loadtest c --broker {kafka} --plot a.db",
    ],
)
def test_no_command_writes_over_a_ledger(folder, case, arguments, request):
    kafka = request.getfixturevalue("kafka") if "{kafka}" in arguments else None
    assert_refused(folder, *arguments.format(kafka=kafka).split(), cause="ledger")


def test_a_command_that_fills_a_folder_leaves_a_ledger_in_it(folder):
    assert command("simulate", "--example", "d").status == 0
    (folder / "out").mkdir()
    for name in ("asyncapi.json", "constraints.csv"):
        shutil.copy("a.db", folder / "out" / name)
    assert_refused(folder, "schemas", "--write", "out", cause="it is a ledger")
    assert_refused(folder, "dispatch", "d", "--out", "out", cause="it is a ledger")


def test_prices_are_not_fetched_over_a_ledger(folder, monkeypatch):
    monkeypatch.setattr("basepoint.io.prices_fetch.fetch", lambda *_: pytest.fail("the fetch began"))
    shutil.copy("a.db", "20240401realtime_zone.csv")
    assert_refused(folder, "prices", ".", "--start", "2024-04-01", cause="it is a ledger")


@pytest.mark.parametrize(
    "out",
    ["c/meter.csv", "c/../c/agc.csv", "c/20190529rtasp.csv", "c/Meter 2.csv", "c/parameters.toml", "c/bids/may.csv"],
)
def test_settle_writes_over_no_input_and_under_no_name_for_input(folder, case, out):
    (case / "bids").mkdir()
    assert_refused(folder, "settle", "c", "--out", out, cause="one of the inputs")


def test_input_is_known_through_links_in_archives_and_by_its_header(folder, case):
    (folder / "elsewhere").mkdir()
    (case / "linked").symlink_to(folder / "elsewhere")
    (case / "20190529rtasp.csv").rename(folder / "elsewhere/ancillary.csv")
    (folder / "soft.csv").symlink_to(case / "agc.csv")
    (folder / "hard.csv").hardlink_to(case / "agc.csv")
    (case / "bids.csv").rename(folder / "offered.csv")
    (case / "bids.csv").symlink_to(folder / "offered.csv")
    with zipfile.ZipFile(case / "may.zip", "w") as archive:
        archive.write(case / "telemetry.csv", "telemetry.csv")
    for out in ("elsewhere/ancillary.csv", "elsewhere/meter.csv", "soft.csv", "hard.csv", "offered.csv", "c/may.zip"):
        with pytest.raises(BasepointError, match="one of the inputs"):
            guard_output(out, [None, "c"])
    for out in ("meter.csv", "elsewhere/lines.csv", "c/meter.html", "-", "/dev/null", None):
        guard_output(out, ["c", "a.db", "postgresql://billing@db/ledger"])


def test_results_can_be_written_into_the_case_folder_again(case):
    (case / "meter.csv").unlink()
    for _ in range(2):
        assert command("settle", "c", "--out", "c/lines.csv").status == 0
        assert command("statement", "c", "--by", "participant", "--out", "c/statement.csv").status == 0


def test_a_dispatch_folder_keeps_its_input_and_takes_results(folder):
    assert command("simulate", "--example", "d").status == 0
    for name in ("units.csv", "buses.csv", "trips.csv"):
        assert_refused(folder, "simulate", "d", "--out", f"d/{name}", cause="one of the inputs")
    for out in ("d", "d", "d/out"):
        assert command("dispatch", "d", "--out", out).status == 0


def test_lines_do_not_replace_a_file_of_the_case_that_is_saved_with_them(folder):
    (folder / "day").mkdir()
    assert_refused(folder, "demo", "--write", "day", "--out", "day/telemetry.csv", cause="one of the inputs")


def test_the_python_api_does_not_write_over_a_ledger_whole_or_damaged(folder):
    settlement = settle(data("cases/core"))
    (folder / "damaged.db").write_bytes((folder / "a.db").read_bytes()[:5000])
    before = files(folder)
    for name in ("a.db", "a.db-wal", "damaged.db"):
        with pytest.raises(BasepointError, match="ledger"):
            settlement.write_csv(name)
    assert files(folder) == before


def test_looking_at_an_open_ledger_keeps_its_locks(folder):
    with Ledger("a.db") as ledger:
        ledger.post([line(5, minutes=5)])
        with pytest.raises(BasepointError, match="it is a ledger"):
            guard_output("a.db")
        # A process that takes itself for the last to close the ledger removes the log.
        script = "import sqlite3; db = sqlite3.connect('a.db'); db.execute('PRAGMA schema_version'); db.close()"
        subprocess.run([sys.executable, "-c", script], check=True)
        assert (folder / "a.db-wal").exists()
