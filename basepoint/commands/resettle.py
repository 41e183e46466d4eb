from typing import Annotated

import typer

from basepoint import options
from basepoint.terminal import WAITING, dollars, say
from schemas.errors import InputError

app = typer.Typer()


@app.command(rich_help_panel="Billing")
def resettle(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Every revision that is posted carries it.")],
    start: Annotated[str, typer.Option(metavar="TIME", help="Lines that start from this Eastern day or time.")],
    end: Annotated[str, typer.Option(metavar="TIME", help="Lines that start before this one.")],
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the differences, and post nothing.")] = False,
) -> None:
    """Settle a past span again from the input on Kafka, and post only the differences."""
    from basepoint import resettlement
    from basepoint.running import run
    from basepoint.statements.aligned import aligned
    from schemas.limits import MAX_NAME_LENGTH
    from streams.broker import Broker

    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(f"a resettlement's name is 1 to {MAX_NAME_LENGTH} printable characters")
    first, last = options.instant("--start", start), options.instant("--end", end)
    if last <= first:
        raise InputError(f"--end {end} is not after --start {start}; the span does not include its end")
    found = run(resettlement.resettle(Broker(broker, prefix), name, first, last, dry_run=dry_run))

    if found.lines:
        rows = [(charge, f"{count:,}", dollars(found.cents[charge])) for charge, count in sorted(found.lines.items())]
        total = ("Total", f"{found.lines.total():,}", dollars(found.cents.total()))
        print("\n".join(aligned([("Charge", "Lines", "Change ($)"), *rows, total], right=(1, 2))))
    say(f"{name}: {found.lines.total():,} revisions {'would be' if dry_run else 'were'} posted.")
    if found.still_open:
        say(f"{found.still_open:,} more differ in hours that are still within the workers' horizon, and are theirs.")
    if found.waiting:
        say(f"Not settled: {found.waiting:,} lines wait for a price or a registration.")
        raise typer.Exit(WAITING)
