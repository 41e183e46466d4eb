import logging
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say, warn

app = typer.Typer()


@app.command()
def ledger(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    ledger: options.LedgerUrl = None,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    to_end: Annotated[bool, typer.Option("--to-end", help="Stop at the topic's present end.")] = False,
    metrics_port: Annotated[
        int, typer.Option(min=0, max=65535, help="For /metrics and /readyz, such as 6067; 0 for none.")
    ] = 0,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Follow the settlements topic, and post every revision to the ledger (by default ledger.db)."""
    from basepoint.billing.ledger.store import Ledger
    from basepoint.billing.sink.ledger_sink import LedgerSink
    from basepoint.billing.sink.service import run_writer
    from basepoint.billing.sink.worker_waits import WorkerWaits
    from basepoint.cli.running import run, serve
    from streams.kafka.broker import SETTLEMENTS, Broker

    kafka = Broker(broker, prefix)
    report = say if to_end else logging.getLogger(__name__).info

    async def follow() -> None:
        count = await kafka.create_topics(partitions, existing_only=to_end)
        with Ledger(options.DEFAULT_LEDGER if ledger is None else ledger) as opened:
            sink, waits = LedgerSink(opened, kafka), WorkerWaits(opened, kafka, count)
            new = " Made a new ledger: there was none there." if opened.created else ""
            report(f"Posting {kafka.topic(SETTLEMENTS)} to {opened.name}.{new}")
            try:
                if to_end:
                    # Read first, so that a line which no longer waits is on the topic before its end is taken.
                    checkpoints = await waits.read()
                    await sink.run(count, to_end=True)
                    waits.record(checkpoints)
                    warn(*sink.passed_over.warnings)
                    if waiting := sum(checkpoint.waiting_lines for checkpoint in checkpoints):
                        report(f"Lines that wait in the workers, and are not billed: {waiting:,}.")
                else:
                    await run_writer(sink, waits, kafka, count, opened, metrics_port, metrics_host)
            finally:
                report(f"New postings: {sink.posted:,}.")

    # `serve` treats an interrupt as a clean exit, but with --to-end an interrupt leaves the work unfinished.
    (run if to_end else serve)(follow())
