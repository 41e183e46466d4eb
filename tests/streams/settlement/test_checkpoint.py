import random
from base64 import b64decode
from pathlib import Path

import orjson
import pytest
from aiokafka import ConsumerRecord

from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas.errors import BasepointError
from schemas.tables import by_hour
from streams.kafka.broker import TopicsError
from streams.replay.live_order import moments
from streams.settlement import checkpoint
from streams.settlement.checkpoint import Checkpoint, StateLog, checkpoint_of
from tests.support.market import Market, keyed
from tests.support.random_market import random_market


def stored_record(offset, key, value, headers=()):
    return ConsumerRecord("state", 0, offset, 0, 1, key, value, None, 0, 0, headers)


def restored(log):
    engine = SettlementEngine(horizon_hours=2)
    state = StateLog(engine)
    for record in log:
        state.read(record)
    state.restore()
    return engine, state


def play(seed, restart_share):
    """Every revision of a long day's lines, and the longest that the state log grew."""
    chance, log, issued, longest = random.Random(seed), [], [], 0
    engine, state = restored(log)
    for _, batch in moments(by_hour(random_market(seed, hours=8).take())):
        engine.add(batch)
        issued += sorted(keyed(engine.settle()).items())
        engine.forget()
        records, first = state.records(checkpoint_of(engine, partitions=1)), log[-1].offset + 2 if log else 0
        log += [stored_record(first + n, *record) for n, record in enumerate(records)]
        state.appended(first, records)
        if (offset := state.deletable_before()) is not None:
            log = [record for record in log if record.offset >= offset]
        longest = max(longest, len(log))
        if chance.random() < restart_share:
            engine, state = restored(log)
    return issued, longest


@pytest.mark.parametrize("seed", [1, 2])
def test_restarts_change_no_revision_and_the_log_stays_short(seed, monkeypatch):
    steady, untrimmed = play(seed, restart_share=0)
    for name, value in {"SLACK_RECORDS": 10, "SLACK_BYTES": 10_000, "RECORD_BYTES": 5_000}.items():
        monkeypatch.setattr(checkpoint, name, value)
    monkeypatch.setattr("streams.runtime.checkpoint.RECORD_BYTES", checkpoint.RECORD_BYTES)
    restarted, longest = play(seed, restart_share=0.3)
    assert restarted == steady
    assert longest < untrimmed / 3


def test_a_state_log_of_version_1_opens_and_takes_a_correction():
    # A generator at 110 MW for the hour from 10:00, with a base point of 110 and a price of 40.
    stored = orjson.loads(Path(__file__).with_name("state_version_1.json").read_bytes())
    engine, _ = restored(
        stored_record(offset=n, key=key.encode(), value=b64decode(v)) for n, (key, v) in enumerate(stored)
    )
    engine.add(Market().telemetry(108, start=300).take())
    ((key, line),) = keyed(engine.settle()).items()
    assert (key, line.revision, line.amount_cents) == (("G", "energy_imbalance", 300), 2, 36_000)


def test_a_checkpoint_from_a_later_release_is_refused():
    with pytest.raises(BasepointError, match="from a later release"):
        Checkpoint.parse(b'{"version": 2}')


def test_a_log_whose_oldest_records_have_expired_is_refused():
    state, log = StateLog(SettlementEngine()), []
    for market in (Market().resource(), Market().telemetry(1)):
        state.engine.add(market.take())
        state.appended(len(log), records := state.records(checkpoint_of(state.engine, partitions=1)))
        log += [stored_record(offset, *record) for offset, record in enumerate(records, len(log))]
    with pytest.raises(TopicsError, match=r"starts at offset 2, but its state begins at 0.*basepoint rebuild"):
        restored(log[2:])


@pytest.mark.parametrize("seed", [1, 2])
def test_a_worker_that_restores_and_trims_but_never_commits_leaves_a_log_that_opens(seed, monkeypatch):
    monkeypatch.setattr(checkpoint, "SLACK_RECORDS", 20)
    engine, state = restored(log := [])
    for _, batch in moments(by_hour(random_market(seed, hours=4).take())):
        engine.add(batch)
        engine.settle()
        engine.forget()
        records, first = state.records(checkpoint_of(engine, partitions=1)), log[-1].offset + 2 if log else 0
        log += [stored_record(first + n, *record) for n, record in enumerate(records)]
        state.appended(first, records)
        offset = restored(log)[1].deletable_before() or 0
        assert (
            restored([record for record in log if record.offset >= offset])[0].windows.keys() <= engine.windows.keys()
        )
