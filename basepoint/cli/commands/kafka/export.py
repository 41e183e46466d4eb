from contextlib import closing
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
    from basepoint.io.tabular.spill_buffer import SpillBuffer
    from basepoint.settlement import Settlement
    from processors.settlement.line_json import lines_table
    from processors.settlement.lines import LINES
    from schemas.tables import StringDictionary, Table
    from streams.kafka.broker import SETTLEMENTS, Broker
    from streams.kafka.ranges import partitions_of
    from streams.kafka.reader import read_topic
    from streams.settlement.export import PassedOver, read_lines
    from streams.settlement.progress import wait_for_workers

    kafka = Broker(broker, prefix)
    guard_output(out)

    async def read() -> tuple[Settlement, int]:
        partitions = await kafka.create_topics(existing_only=True)
        progress = await wait_for_workers(kafka, partitions, wait)
        if progress.unread:
            warn(f"{progress.unread:,} input messages are not settled yet. Is `basepoint worker` running?")
        async with kafka.consumer() as consumer:
            if any((await consumer.beginning_offsets(await partitions_of(kafka, [SETTLEMENTS]))).values()):
                warn(f"old lines have been deleted from {kafka.topic(SETTLEMENTS)}, and are not in this export")
        examples = [line for engine in progress.checkpoints for line in engine.waiting_examples]
        names, passed_over, batches = StringDictionary(), PassedOver(), 0
        with closing(SpillBuffer()) as buffer:
            async for records in read_topic(kafka, SETTLEMENTS):
                if len(table := read_lines(records, lines_table, passed_over)):
                    buffer.add(batches, dict(table.renamed(names).columns))
                    batches += 1
            tables = (Table(LINES, buffer.get(batch), names) for batch in range(batches))
            settlement = Settlement(tables, examples, passed_over.warnings)
        return settlement, sum(engine.waiting_lines for engine in progress.checkpoints)

    settlement, waiting = run(read())
    finish(settlement, out, waiting)
