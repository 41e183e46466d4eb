from typing import Annotated

import typer

from basepoint import options
from basepoint.terminal import say

app = typer.Typer()


@app.command(rich_help_panel="Kafka")
def replay(
    case: options.CaseFolder,
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    frames: Annotated[
        bool, typer.Option("--frames/--samples", help="Five-minute frames, or a message for each sample.")
    ] = True,
) -> None:
    """Publish a case folder to Kafka, in time order."""
    from basepoint.files.case import read_case
    from basepoint.running import run
    from streams.broker import Broker
    from streams.publish import publisher
    from streams.replay import moments

    kafka = Broker(broker, prefix)

    async def publish() -> int:
        with read_case(case) as opened:
            for warning in opened.warnings:
                say(f"warning: {warning}")
            async with publisher(kafka, partitions) as out:
                return sum([await out.send_tables(batch, frames=frames) for _, batch in moments(opened.hours())])

    say(f"Published {run(publish()):,} messages.")
