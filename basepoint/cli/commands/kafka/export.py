from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import warn

app = typer.Typer()


@app.command()
def export(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    out: options.Out = None,
    wait: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="Give up on workers that are behind and stand still so long."),
    ] = 10,
) -> None:
    """Read the newest revision of every line from Kafka, once the workers have caught up."""
    from basepoint.cli.running import run
    from basepoint.cli.summary import finish
    from basepoint.io.output_guard import guard_output
    from basepoint.settlement import Settlement
    from processors.settlement.line_json import lines_table
    from streams.kafka.broker import Broker
    from streams.settlement.export import read_lines
    from streams.settlement.progress import wait_for_workers

    kafka = Broker(broker, prefix)
    guard_output(out)

    async def read() -> tuple[Settlement, int]:
        partitions = await kafka.create_topics(existing_only=True)
        progress = await wait_for_workers(kafka, partitions, wait)
        if progress.unread:
            warn(f"{progress.unread:,} input messages are not settled yet. Is `basepoint worker` running?")
        tables = [table async for table in read_lines(kafka, range(partitions), lines_table)]
        examples = [line for engine in progress.checkpoints for line in engine.waiting_examples]
        return Settlement(tables, examples), sum(engine.waiting_lines for engine in progress.checkpoints)

    settlement, waiting = run(read())
    finish(settlement, out, waiting)
