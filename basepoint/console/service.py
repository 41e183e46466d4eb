"""The console as a process: beside the workers, or with no broker on a ledger or a folder."""

import asyncio
import logging
from pathlib import Path

from basepoint.billing.ledger.database import ledger_exists
from basepoint.billing.ledger.posting import followed_topics, last_cursor
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.console.history import scratch_ledger
from basepoint.console.kafka_feed import KafkaFeed
from basepoint.console.ledger_feed import LedgerFeed, settle_into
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


def is_filled_from_folders(ledger: str) -> bool:
    """Whether the ledger has lines and none of them came from a topic, so that a broker would add nothing."""
    if not ledger_exists(ledger):
        return False
    with Ledger(ledger, create=False) as opened, opened.database.reading() as connection:
        return bool(last_cursor(connection)) and not followed_topics(connection)


async def _serve_history(state: ConsoleState, tokens: Tokens, host: str, port: int) -> None:
    await (feed := LedgerFeed(state)).refresh()
    async with serving(application(state, tokens, billing=state.source == "ledger"), host, port):
        await feed.run()


async def run_on_ledger(ledger: str, tokens: Tokens, host: str, port: int) -> None:
    """Serves until it is cancelled."""
    tokens.allow_binding(host)
    with Ledger(ledger, create=False) as opened:
        log.info("Showing the ledger %s alone, with no broker", opened.name)
        await _serve_history(ConsoleState(opened, "ledger"), tokens, host, port)


async def run_on_folder(folder: Path, tokens: Tokens, host: str, port: int) -> None:
    """Settles the folder as it is now, and serves until it is cancelled."""
    tokens.allow_binding(host)
    with scratch_ledger() as ledger:
        log.info("Settling %s. Nothing is posted, and the folder is not changed", folder)
        await asyncio.to_thread(settle_into, state := ConsoleState(ledger, "folder"), folder)
        await _serve_history(state, tokens, host, port)
