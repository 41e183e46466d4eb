import multiprocessing
import socket
import sqlite3
from contextlib import closing

import psycopg
import pytest

from basepoint import Ledger, LedgerError
from basepoint.billing.invoices.periods import close_period
from basepoint.billing.ledger import tables
from basepoint.billing.ledger.address import parse_address, public_name
from basepoint.billing.ledger.database import ledger_exists
from schemas.market_time import parse_instant
from tests.support.ledger import command, line
from tests.support.postgres import PASSWORD
from tests.support.system import free_port


def connect(address):
    """With the driver alone, as another program would."""
    if "://" in address:
        return closing(psycopg.connect(address, autocommit=True))
    return closing(sqlite3.connect(address, isolation_level=None))


def test_the_database_itself_refuses_to_change_or_remove_a_row(ledger, address):
    ledger.post([line(1000)])
    close_period(ledger, parse_instant("2024-05-01"))
    with connect(address) as connection:
        for table, column in (
            ("postings", "change_cents"),
            ("line_shapes", "checksum"),
            ("periods", "end_ms"),
            ("invoice_items", "amount_cents"),
        ):
            other = f"TRUNCATE {table}" if "://" in address else f"REPLACE INTO {table} SELECT * FROM {table}"
            for statement in (f"UPDATE {table} SET {column} = 1", f"DELETE FROM {table}", other):
                with pytest.raises((sqlite3.Error, psycopg.Error), match="append-only"):
                    connection.execute(statement)
    assert [each.change_cents for each in ledger.postings()] == [1000]


def test_processes_that_open_a_new_ledger_at_once_all_succeed(address):
    fork = multiprocessing.get_context("fork")
    barrier = fork.Barrier(4)

    def open_and_post(number):
        barrier.wait()
        with Ledger(address) as ledger:
            ledger.post([line(number + 1, minutes=5 * number)])

    processes = [fork.Process(target=open_and_post, args=[number]) for number in range(4)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * 4
    with Ledger(address) as ledger:
        assert [each.amount_cents for each in ledger.latest()] == [1, 2, 3, 4]


def test_a_new_ledger_is_at_the_version_that_needs_no_migration_and_a_later_one_is_refused(ledger, address):
    with connect(address) as connection:
        assert connection.execute("SELECT * FROM ledger_version").fetchall() == [(tables.VERSION,)]
        connection.execute("UPDATE ledger_version SET version_num = '9999'")
    with pytest.raises(LedgerError, match=r"from a later release .* 9999.*upgrade Basepoint"):
        Ledger(address)


def test_a_reader_does_not_create_a_ledger(address, tmp_path):
    result = command("postings", "--ledger", address)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert "there is no ledger at" in result.err


def test_a_file_that_is_not_a_ledger_is_refused_and_left_as_it_was(tmp_path):
    (tmp_path / "lines.csv").write_text("resource,amount\n" * 50)
    with connect(str(tmp_path / "other.db")) as connection:
        connection.execute("CREATE TABLE customers (name)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    causes = {"lines.csv": "not a database", "other.db": "not a ledger", "": "is a folder", "no/l.db": "no folder"}
    for name, cause in causes.items():
        with pytest.raises(LedgerError, match=cause):
            Ledger(tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ("postgresql://basepoint:s3cret@127.0.0.1:{port}/postgres", "authentication failed"),
        ("postgres://basepoint@127.0.0.1:{port}/postgres?password=s3cret", "authentication failed"),
        ("postgresql://basepoint:s3cret@127.0.0.1:{closed}/postgres", "refused"),
        ("postgresql://basepoint:a@s3cret@127.0.0.1:{port}/postgres", "%40"),
        ("postgresql://basepoint:s3cret/postgres", "not understood"),
        ("postgresql:/basepoint:s3cret@127.0.0.1/postgres", "not understood"),
        ("host=127.0.0.1 password=s3cret", "not understood"),
        ("mysql://basepoint:s3cret@127.0.0.1/ledger", "only SQLite and PostgreSQL"),
    ],
)
def test_an_error_names_its_cause_and_never_the_password(postgres, form, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(LedgerError, match=cause) as refusal:
        Ledger(form.format(port=postgres.port, closed=free_port()))
    assert "s3cret" not in str(refusal.value)
    assert refusal.value.__cause__ is None
    assert list(tmp_path.iterdir()) == []


def test_a_role_that_may_only_read_can_open_the_ledger(postgres):
    address = postgres.new_database()
    with Ledger(address) as ledger, connect(address) as connection:
        assert PASSWORD not in ledger.name
        ledger.post([line(5)])
        connection.execute(f"CREATE ROLE billing LOGIN PASSWORD '{PASSWORD}'")
        connection.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO billing")
    with Ledger(address.replace("//basepoint", "//billing")) as ledger:
        assert len(ledger.postings()) == 1
        with pytest.raises(LedgerError, match="permission denied"):
            ledger.post([line(6, 2)])


def test_only_the_opening_that_makes_a_ledger_says_so(address, tmp_path):
    assert (ledger_exists(address), ledger_exists(address), list(tmp_path.iterdir())) == (False, False, [])
    with Ledger(address) as first, Ledger(address) as second:
        assert (first.database.created, second.database.created, ledger_exists(address)) == (True, False, True)


def test_a_url_with_no_database_gets_no_new_ledger_but_opens_one_that_is_there(postgres, monkeypatch):
    monkeypatch.delenv("PGDATABASE", raising=False)
    monkeypatch.delenv("PGSERVICE", raising=False)
    with connect(postgres.url()) as connection:
        connection.execute("CREATE DATABASE basepoint")
    unnamed, server = postgres.url("").rstrip("/"), f"postgresql://basepoint@127.0.0.1:{postgres.port}"
    for address in (unnamed, f"{unnamed}/"):
        with pytest.raises(LedgerError, match=f"names no database.*{server}/basepoint"):
            Ledger(address)
    assert not ledger_exists(unnamed)
    Ledger(postgres.url("basepoint")).close()
    with Ledger(unnamed) as ledger:
        assert (ledger.name, ledger.database.created) == (f"{server}/basepoint", False)
    first, second = (postgres.new_database().rpartition("/")[2] for _ in range(2))
    with Ledger(f"{unnamed}?dbname={first}") as ledger:
        assert ledger.name == f"{server}/{first}"
    monkeypatch.setenv("PGDATABASE", second)
    with Ledger(unnamed) as ledger:
        assert ledger.name == f"{server}/{second}"


def test_a_url_with_two_hosts_reaches_the_one_that_is_up(postgres):
    with socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        hosts = f"127.0.0.1:{down.getsockname()[1]},127.0.0.1:{postgres.port}"
        address = postgres.new_database().replace(f"127.0.0.1:{postgres.port}", hosts)
        with Ledger(f"{address}?target_session_attrs=read-write") as ledger:
            assert ledger.post([line(5)]) == 1
            assert ledger.name == address.replace(f":{PASSWORD}", "")


@pytest.mark.parametrize("hosts", ["a,b", "a:1,b", "[::1]:1,[::2]:2", "%2Frun%2Fpg,b:2", "a", "[::1]:5"])
def test_a_name_keeps_every_host_and_no_password(hosts):
    url = parse_address(f"postgresql://me:s3,cret@{hosts}/books?password=s3cret")
    assert (url.password, public_name(url)) == ("s3,cret", f"postgresql://me@{hosts}/books")
