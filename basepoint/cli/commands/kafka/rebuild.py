from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, say, warn

app = typer.Typer()


@app.command()
def rebuild(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Raise the number of partitions to this.")
    ] = None,
    ledger: options.LedgerUrl = None,
    horizon_hours: Annotated[int, typer.Option(min=2, help="As the workers have it.")] = 48,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Leave the hours before this Eastern day or time as they are.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Also change lines that rest on input which the topics no longer hold.")
    ] = False,
) -> None:
    """Make the workers' state again from the input on Kafka. Stop the workers first."""
    from contextlib import nullcontext

    from basepoint.billing.ledger.store import Ledger
    from basepoint.billing.recovery import rebuild as rebuilding
    from basepoint.billing.resettlement.changes import held_back_text, summary_text
    from basepoint.cli.running import run
    from basepoint.cli.summary import report_gaps
    from basepoint.settlement import Settlement
    from schemas.market_time import ALWAYS, iso
    from streams.kafka.broker import Broker

    kafka, first = Broker(broker, prefix), ALWAYS if start is None else options.instant("--start", start)
    with nullcontext() if ledger is None else Ledger(ledger, create=False) as opened:
        done = run(
            rebuilding.rebuild(kafka, horizon_hours, partitions=partitions, ledger=opened, start=first, replace=replace)
        )

    changes = done.changes
    warn(*changes.warnings)
    if summary := summary_text(changes):
        print(summary)
    if opened:
        say(f"{opened.name} took {done.posted:,} postings from the topic, and gave it {done.republished:,} revisions.")
    if done.retention_start > first:
        count = changes.new + changes.revised + len(changes.withdrawn)
        say(f"The hours before {iso(done.retention_start)} were settled again: {count:,} revisions were posted.")
    say(f"The state of {done.partitions:,} partitions is rebuilt. Start the workers, and they issue what is left.")
    if changes.held_back:
        say("\n".join([*held_back_text(changes), "Send that input again, and run `basepoint resettle` for it."]))
    if report_gaps(Settlement((), changes.waiting)) or changes.held_back:
        raise typer.Exit(WAITING)
