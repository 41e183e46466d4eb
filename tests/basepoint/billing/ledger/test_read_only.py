"""A SQLite ledger that is read by a user who cannot write it. Under root, each user is a process with its own uid."""

import multiprocessing
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from basepoint import Ledger
from tests.support.ledger import command, line

OWNER, READER = 60_001, 60_002
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's open file description locks")
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to act as two users")


@pytest.fixture
def path():
    """Not in pytest's folder, which no other user may enter."""
    with tempfile.TemporaryDirectory(prefix="basepoint-") as folder:
        Path(folder).chmod(0o777)
        path = Path(folder, "our ledger#1.db")
        with Ledger(path) as ledger:
            ledger.post([line(1)])
        # Also imports what the other users need, who may not be able to read Python's own files.
        assert command("postings", "--ledger", path).status == 0
        path.chmod(0o644)
        if os.geteuid() == 0:
            os.chown(path, OWNER, OWNER)
        yield path


@contextmanager
def user(uid, steps):
    """Gives a function that runs the generator `steps` to its next value, or its error, as that user."""

    def serve():
        if os.geteuid() == 0:
            os.setgroups([])
            os.setgid(uid)
            os.setuid(uid)
        while theirs.recv():
            try:
                theirs.send(next(steps, None))
            except Exception as error:
                theirs.send(f"{type(error).__name__}: {error}")

    def step(*, wait=True):
        ours.send(True)
        return ours.recv() if wait else ours

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=serve)
    process.start()
    theirs.close()
    try:
        yield step
    finally:
        process.kill()
        process.join()


def amounts(ledger):
    return [each.amount_cents for each in ledger.latest()]


def reads(path):
    with Ledger(path, create=False) as ledger:
        while True:
            yield amounts(ledger)


def posts(path):
    """A new connection for each posting, which stays open until the next step."""
    for number in range(1, 100):
        with Ledger(path) as ledger:
            yield ledger.post([line(number + 1, minutes=5 * number)])
        yield "closed"


def test_a_ledger_in_a_read_only_folder_is_read(path):
    def steps():
        yield command("postings", "--ledger", path).status
        yield from reads(path)

    path.parent.chmod(0o555)
    with user(OWNER, steps()) as step:
        assert (step(), step()) == (0, [1])


@as_root
@pytest.mark.parametrize("mode", [0o644, 0o666])
def test_another_user_sees_each_posting_and_makes_no_file(path, mode):
    path.chmod(mode)
    with user(READER, reads(path)) as read, user(OWNER, posts(path)) as post:
        assert (read(), list(path.parent.iterdir())) == ([1], [path])
        assert (post(), read(), post(), read()) == (1, [1, 2], "closed", [1, 2])
        assert list(path.parent.iterdir()) == [path]
        assert (post(), read()) == (1, [1, 2, 3])


@as_root
def test_a_posting_by_a_user_who_may_only_read_is_refused_and_makes_no_file(path):
    with user(READER, posts(path)) as post:
        assert "may not write" in post()
    assert list(path.parent.iterdir()) == [path]


def long_read(path):
    with Ledger(path, create=False) as ledger:
        with ledger.database.reading() as connection:
            for _ in range(2):
                yield connection.exec_driver_sql("SELECT count(*) FROM postings").scalar()
        yield amounts(ledger)


@as_root
def test_a_long_read_neither_holds_up_the_owner_nor_is_changed_by_a_posting(path):
    with user(READER, long_read(path)) as read, user(OWNER, posts(path)) as post:
        assert (read(), post(), post(), read(), read()) == (1, 1, "closed", 1, [1, 2])
        assert {each.stat().st_uid for each in path.parent.iterdir()} == {OWNER}
        assert (post(), post(), list(path.parent.iterdir())) == (1, "closed", [path])


@as_root
def test_a_read_stops_when_the_file_changes_under_it(path):
    with user(READER, long_read(path)) as read:
        assert read() == 1
        with Ledger(path) as ledger, closing(sqlite3.connect(path)) as connection:
            ledger.post([line(2, minutes=5 * number) for number in range(1, 100)])
            connection.execute("PRAGMA wal_checkpoint")
        assert read().startswith("LedgerUnavailableError")


@as_root
def test_reads_during_postings_are_whole_and_never_go_back(path):
    def post_all():
        yield list(posts(path))

    with user(READER, reads(path)) as read, user(OWNER, post_all()) as post:
        posting, seen = post(wait=False), [1]
        while not posting.poll():
            now = read()
            assert now == list(range(1, max(len(now), len(seen)) + 1))
            seen = now
        assert (posting.recv(), read()) == ([1, "closed"] * 99, list(range(1, 101)))


def test_a_copy_is_read_with_its_log_or_not_at_all(path):
    copy = path.parent / "copy"
    copy.mkdir()
    with user(OWNER, posts(path)) as post:
        assert post() == 1
        for file in path.parent.glob("*.db*"):
            Path(shutil.copy(file, copy)).chmod(0o444)
    copy.chmod(0o555)
    with user(READER, reads(copy / path.name)) as read:
        assert read() == [1, 2]
    copy.chmod(0o755)
    (copy / f"{path.name}-shm").unlink()
    with user(READER, reads(copy / path.name)) as read:
        assert "may hold postings" in read()
