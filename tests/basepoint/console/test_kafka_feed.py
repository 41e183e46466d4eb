import asyncio

from basepoint import Ledger
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.console.kafka_feed import KafkaFeed
from basepoint.console.state import ConsoleState
from streams.kafka.broker import SETTLEMENTS
from streams.recovery.partitions import add_partitions
from tests.support.ledger import line


async def test_the_feed_goes_past_a_tombstone_and_takes_up_a_partition_that_is_added(broker, tmp_path):
    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():
                assert not feed.done(), feed.exception()
                await asyncio.sleep(0.05)

    async def write(partition, *values):
        async with broker.producer() as producer:
            for value in values:
                await producer.send_and_wait(broker.topic(SETTLEMENTS), value, b"G", partition)

    await broker.create_topics(1)
    await write(0, None, line(5).model_dump_json().encode())
    with Ledger(tmp_path / "ledger.db") as ledger:
        state = ConsoleState(ledger)
        feed = asyncio.create_task(KafkaFeed(state, broker, 1).run())
        try:
            await until(lambda: state.history.unposted == 1)
            assert "offset 0 is not a line, and was passed over (1 in all)" in state.status(None)["problem"]
            await add_partitions(broker, 2)
            await write(1, line(8, 2).model_dump_json().encode())
            await until(lambda: state.history.unposted == 2)
            assert [each.amount_cents for each in state.history.snapshot().revisions(line(5).id)] == [5, 8]

            await LedgerSink(ledger, broker).run(2, to_end=True)
            await until(lambda: not state.history.unposted and not state.problems)
        finally:
            feed.cancel()
            await asyncio.wait([feed])
