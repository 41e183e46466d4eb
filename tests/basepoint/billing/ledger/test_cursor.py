import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from basepoint import Ledger
from basepoint.billing.ledger import database, store
from basepoint.billing.ledger.errors import LedgerUnavailableError
from tests.support.ledger import line


class Stall:
    """Lines that keep their writer inside its transaction, with the first one written, until released."""

    def __init__(self, monkeypatch):
        monkeypatch.setattr(store, "_LINES_AT_ONCE", 1)
        self.reached, self.released = threading.Event(), threading.Event()

    def __iter__(self):
        yield line(1, resource="SLOW")
        self.reached.set()
        assert self.released.wait(30)


def test_a_quick_writer_cannot_show_a_cursor_past_a_slow_writers(ledger, address, monkeypatch):
    stall = Stall(monkeypatch)
    with Ledger(address) as slow, Ledger(address) as quick, ThreadPoolExecutor() as pool:
        first = pool.submit(slow.post, stall)
        assert stall.reached.wait(30)
        second = pool.submit(quick.post, [line(2, resource="QUICK")])
        wait([second], timeout=0.5)
        seen_meanwhile = ledger.postings()
        stall.released.set()
        assert (first.result(), second.result(), seen_meanwhile) == (1, 1, [])
    assert [(each.cursor, each.line.resource) for each in ledger.postings()] == [(1, "SLOW"), (2, "QUICK")]


def test_a_reader_among_concurrent_writers_and_rollbacks_gets_every_posting_once(ledger, address):
    def lines(writer, turn, fails):
        yield from (line(turn + 1, resource=f"W{writer}", minutes=5 * (3 * turn + n)) for n in range(3))
        time.sleep(0.001 * ((writer + turn) % 3))
        if fails:
            raise KeyError

    def write(writer):
        with Ledger(address) as own:
            for turn in range(20):
                if turn % 5 == 0:
                    with pytest.raises(KeyError):
                        own.post(lines(writer, turn, fails=True))
                own.post([*lines(writer, turn, fails=False), line(7, resource="SHARED", minutes=5 * turn)])

    seen = []
    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(write, writer) for writer in range(4)]
        while True:
            finished = all(writer.done() for writer in writers)
            seen += (page := ledger.postings(seen[-1].cursor if seen else 0, limit=7))
            if finished and not page:
                break
            time.sleep(0.001)
    assert [writer.result() for writer in writers] == [None] * 4
    assert [each.cursor for each in seen] == list(range(1, 4 * 60 + 20 + 1))
    assert sum(each.change_cents for each in seen) == 4 * 3 * 210 + 20 * 7


def test_postgresql_takes_the_lock_from_a_paused_writer(postgres, monkeypatch):
    monkeypatch.setattr(database, "LOCK_SECONDS", 1)
    stall = Stall(monkeypatch)
    with Ledger(postgres.new_database()) as ledger, ThreadPoolExecutor() as pool:
        paused = pool.submit(ledger.post, stall)
        assert stall.reached.wait(30)
        ledger.post([line(2)])
        stall.released.set()
        with pytest.raises(LedgerUnavailableError):
            paused.result()
        assert [(each.cursor, each.change_cents) for each in ledger.postings()] == [(1, 2)]
