import pytest

from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas.market_time import FOREVER
from streams.settlement.checkpoint import StateLog, checkpoint_of
from streams.settlement.transaction_limit import LEAST_BYTES, MOST_BYTES, TransactionLimit
from tests.streams.settlement.test_checkpoint import stored_record
from tests.support.market import keyed
from tests.support.random_market import random_market


def test_the_limit_falls_below_a_transaction_that_timed_out_and_rises_again_after_quick_ones():
    (limit := TransactionLimit()).observe(7_000_000, 1)
    assert limit.bytes == 1_750_000
    for _ in range(20):
        limit.observe(limit.bytes, 0.001)
    assert limit.bytes == MOST_BYTES


@pytest.mark.parametrize("seed", [1, 2])
def test_settling_in_small_steps_with_a_restore_after_each_issues_the_same_lines_once(seed):
    whole, engine, limit = SettlementEngine(), SettlementEngine(), TransactionLimit()
    for each in (whole, engine):
        each.add(random_market(seed).take())
    limit.bytes, stored, steps, done = LEAST_BYTES, [], [], False
    state = StateLog(engine)
    while not done:
        lines, done = limit.settle(state.engine, FOREVER)
        steps.append(keyed(lines))
        stored += state.records(checkpoint_of(state.engine, partitions=1))
        state = StateLog(SettlementEngine())
        for offset, record in enumerate(stored):
            state.read(stored_record(offset, *record))
        state.restore()
    assert len(steps) > 5
    assert {key: line for step in steps for key, line in step.items()} == keyed(whole.settle())
