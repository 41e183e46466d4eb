from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, say, warn
from schemas.errors import InputError

app = typer.Typer()


@app.command()
def resettle(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Every revision that is posted carries it.")],
    start: Annotated[str, typer.Option(metavar="TIME", help="Lines that start from this Eastern day or time.")],
    end: Annotated[str, typer.Option(metavar="TIME", help="Lines that start before this one.")],
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the differences, and post nothing.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Also change lines that rest on input which the topics no longer hold.")
    ] = False,
) -> None:
    """Settle a past span again from the input on Kafka, and post only the differences."""
    from basepoint.billing.resettlement import from_topics
    from basepoint.billing.resettlement.changes import held_back_text, summary_text
    from basepoint.cli.running import run
    from basepoint.cli.summary import report_gaps
    from basepoint.settlement import Settlement
    from schemas.limits import MAX_NAME_LENGTH
    from streams.kafka.broker import Broker

    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(f"a resettlement's name is 1 to {MAX_NAME_LENGTH} printable characters")
    first, last = options.instant("--start", start), options.instant("--end", end)
    if last <= first:
        raise InputError(f"--end {end} is not after --start {start}; the span does not include its end")
    kafka = Broker(broker, prefix)
    changes, still_open = run(from_topics.resettle(kafka, name, first, last, dry_run=dry_run, replace=replace))

    warn(*changes.warnings)
    if summary := summary_text(changes):
        print(summary)
    count = changes.new + changes.revised + len(changes.withdrawn)
    say(f"{name}: {count:,} revisions {'would be' if dry_run else 'were'} posted.")
    if still_open:
        say(f"{still_open:,} more differ in hours that are still within the workers' horizon, and are theirs.")
    if changes.held_back:
        say("\n".join([*held_back_text(changes), "Send that input again, or add --replace to do without it."]))
    if report_gaps(Settlement((), changes.waiting, substituted=changes.substituted)) or changes.held_back:
        raise typer.Exit(WAITING)
