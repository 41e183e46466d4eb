import logging
from typing import Annotated

import typer

from basepoint import options
from basepoint.terminal import say

app = typer.Typer()


@app.command(rich_help_panel="Billing")
def ledger(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    ledger: options.LedgerUrl = None,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    to_end: Annotated[bool, typer.Option("--to-end", help="Stop at the topic's present end.")] = False,
) -> None:
    """Follow the settlements topic, and post every revision to the ledger (by default ledger.db)."""
    from basepoint.ledger.follower import Follower
    from basepoint.ledger.store import Ledger
    from basepoint.running import run, serve
    from streams.broker import SETTLEMENTS, Broker

    kafka = Broker(broker, prefix)
    tell = say if to_end else logging.getLogger(__name__).info

    async def follow() -> None:
        count = await kafka.create_topics(partitions, existing_only=to_end)
        with Ledger(options.DEFAULT_LEDGER if ledger is None else ledger) as opened:
            follower = Follower(opened, kafka)
            tell(f"Posting {kafka.topic(SETTLEMENTS)} to {opened.name}.")
            try:
                await follower.run(count, to_end=to_end)
            finally:
                tell(f"New postings: {follower.posted:,}.")

    # Being stopped short of the end is not success.
    (run if to_end else serve)(follow())
