"""The console as a process beside the workers."""

import logging

from basepoint.billing.ledger.store import Ledger
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.console.history import scratch_ledger
from basepoint.console.kafka_feed import KafkaFeed
from basepoint.console.server import application, serving
from basepoint.console.state import ConsoleState
from streams.kafka.broker import Broker
from streams.runtime.tasks import together
from streams.runtime.tokens import Tokens

log = logging.getLogger(__name__)


async def run_console(
    broker: Broker, partitions: int, ledger: str | None, tokens: Tokens, host: str, port: int
) -> None:
    """Serves until it is cancelled. With no ledger, it fills a temporary one from the whole topic."""
    tokens.allow_binding(host)
    partitions = await broker.create_topics(partitions)
    # A file that is not there is a mistyped path. A server's database may just be waiting for its first tables.
    with scratch_ledger() if ledger is None else Ledger(ledger, create="://" in ledger) as opened:
        state = ConsoleState(opened)
        async with serving(application(state, tokens, billing=ledger is not None), host, port):
            tasks = [KafkaFeed(state, broker, partitions).run()]
            if ledger is None:
                log.info("With no --ledger, the whole settlements topic is read")
                tasks.append(LedgerSink(opened, broker).run(partitions))
            await together(*tasks)
