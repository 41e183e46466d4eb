from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, say, warn

app = typer.Typer()


@app.command()
def statement(
    context: typer.Context,
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="CASE|LINES.csv",
            help="A case folder, or the lines that settle or export wrote. Default: the ledger.",
            show_default=False,
        ),
    ] = None,
    by: Annotated[
        str, typer.Option(metavar="KEYS", help="Any of participant, resource, charge, hour, day, month; with commas.")
    ] = "participant,resource,charge",
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this participant.")] = None,
    resource: Annotated[str | None, typer.Option(metavar="NAME", help="Only this resource.")] = None,
    charge: Annotated[str | None, typer.Option(metavar="NAME", help="Only this charge.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Only lines from this Eastern day or time.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Only lines that start before this.")] = None,
    ledger: options.LedgerUrl = None,
    form: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="table, csv, json or xlsx. Default: by --out.")
    ] = None,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write the statement to this file.")] = None,
) -> None:
    """Total lines by participant, resource, charge and hour, day or month."""
    from collections import Counter

    from basepoint.billing.selection import LineFilter, charge_named
    from basepoint.cli.doubts import report_doubts
    from basepoint.cli.query_options import keys_named, source_of
    from basepoint.io.lines_csv import whole_or_nothing
    from basepoint.io.output_guard import guard_output
    from basepoint.reports.statement_formats import writer_for
    from basepoint.reports.statement_sources import statement_of
    from schemas.errors import InputError

    keys, write, origin = keys_named(by), writer_for(form, out), source_of(context, source, ledger)
    since = None if start is None else options.instant("--start", start)
    until = None if end is None else options.instant("--end", end)
    if since is not None and until is not None and until <= since:
        raise InputError(f"--end {end} is not after --start {start}; for one day, end at the day after it")
    if out not in (None, "-") and Path(str(out)).resolve() == Path(origin).resolve():
        raise InputError(f"--out: {out} is what the statement is made from; name another file")
    guard_output(out, [origin])

    chosen = LineFilter(participant, resource, None if charge is None else charge_named(charge), since, until)
    totals, selection = statement_of(origin, chosen, keys)
    warn(*selection.warnings)
    content = write(totals)
    with whole_or_nothing(Path(out or "-")) as file:
        file.write(content)
    if not totals.rows:
        warn("no line is in this statement")
    for needs, count in Counter(line.needs for line in selection.waiting or ()).most_common():
        say(f"Not settled: {count:,} {'line waits' if count == 1 else 'lines wait'} for {needs}.")
    if report_doubts(selection.doubts) or selection.waiting:
        raise typer.Exit(WAITING)
