from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say, warn
from schemas.errors import InputError

app = typer.Typer()

_DIFFERENT = 1
_ROWS_AT_ONCE = 10_000


@app.command()
def audit(
    start: Annotated[str, typer.Option(metavar="TIME", help="Lines that start from this Eastern day or time.")],
    end: Annotated[str, typer.Option(metavar="TIME", help="Lines that start before this one.")],
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    ledger: options.LedgerUrl = None,
) -> None:
    """Settle a span afresh from the input on Kafka, and compare it with the settlements topic and the ledger."""
    from contextlib import nullcontext
    from itertools import islice

    from basepoint.billing.ledger.store import Ledger
    from basepoint.billing.recovery.audit import Audit
    from basepoint.billing.resettlement.topic_history import TopicHistory
    from basepoint.cli.running import run
    from basepoint.io.text import aligned, dollars
    from streams.kafka.broker import Broker
    from streams.settlement.progress import Progress, read_progress

    first, last = options.instant("--start", start), options.instant("--end", end)
    if last <= first:
        raise InputError(f"--end {end} is not after --start {start}; the span does not include its end")
    kafka = Broker(broker, prefix)

    async def read() -> Progress:
        progress = await read_progress(kafka, await kafka.create_topics(existing_only=True))
        await history.read()
        return progress

    with (
        nullcontext() if ledger is None else Ledger(ledger, create=False) as opened,
        TopicHistory(kafka, first, last) as history,
    ):
        progress = run(read())
        warn(*history.warnings, *(f"old messages have been deleted from {topic}" for topic in history.cut))
        if progress.unread:
            warn(f"{progress.unread:,} input messages are not settled yet. Is `basepoint worker` running?")
        clocks = [history.clock, *(checkpoint.clock for checkpoint in progress.checkpoints)]
        result = Audit(history, opened, max(clock.lateness_cutoff for clock in clocks))
        differences, count, shown = result.differences(), 0, 3 if opened else 2
        heading = ("Line", *("Input ($)", "Topic ($)", "Ledger ($)")[:shown], "")
        while found := list(islice(differences, _ROWS_AT_ONCE)):
            rows = [
                (name, *("no line" if cents is None else dollars(cents) for cents in amounts[:shown]), note)
                for name, *amounts, note in found
            ]
            print("\n".join(aligned([heading, *rows], right=range(1, shown + 1))))
            count += len(found)

    compared = f"the topic and the ledger {opened.name}" if opened else "the topic (no --ledger was given)"
    say(f"The input gives {result.lines:,} lines, of {dollars(result.total_cents)} dollars in all.")
    say(f"Lines that differ in {compared}: {count:,}.")
    if result.waiting:
        say(f"Lines that wait for a price or a registration, and are in no total: {result.waiting:,}.")
    if result.folder_hours:
        say(f"Hours that a folder has revised, with input that may be on no topic: {len(result.folder_hours):,}.")
    if not result.lines and not count:
        warn("the span has no lines, so nothing was compared")
    if count:
        raise typer.Exit(_DIFFERENT)
