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
    charge: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this charge.", autocompletion=options.charge_names)
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Only lines from this Eastern day or time.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Only lines that start before this.")] = None,
    ledger: options.LedgerUrl = None,
    form: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="table, csv, json or xlsx. Default: by --out.")
    ] = None,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write the statement to this file.")] = None,
    empty_rows: options.EmptyRows = False,
    money_lost: Annotated[
        bool,
        typer.Option(
            "--money-lost",
            help="Instead, a what-if: what each supplier lost by not following its base points and AGC, by cause. "
            "It is by participant, resource and day, and --by also takes interval.",
        ),
    ] = False,
) -> None:
    """Total lines by participant, resource, charge and hour, day or month. Or show the money lost, by cause."""
    from collections import Counter

    from basepoint.billing.selection import LineFilter, charge_named
    from basepoint.cli.doubts import report_doubts
    from basepoint.cli.query_options import keys_named, source_of
    from basepoint.io.lines_csv import whole_or_nothing
    from basepoint.io.output_guard import guard_output
    from basepoint.reports.money_lost.report import LOSS_KEYS
    from basepoint.reports.money_lost.statement import losses_as, losses_of, uncovered_text
    from basepoint.reports.statement_formats import statement_as
    from basepoint.reports.statement_sources import statement_of
    from basepoint.reports.totals_formats import format_of
    from schemas.errors import InputError

    if money_lost and charge is not None:
        raise InputError("--money-lost is split by cause, not by charge: leave out --charge")
    if money_lost and (given := context.get_parameter_source("by")) and given.name == "DEFAULT":
        by = "participant,resource,day"
    keys = keys_named(by, LOSS_KEYS) if money_lost else keys_named(by)
    form, origin = format_of(form, out), source_of(context, source, ledger)
    since = None if start is None else options.instant("--start", start)
    until = None if end is None else options.instant("--end", end)
    if since is not None and until is not None and until <= since:
        raise InputError(f"--end {end} is not after --start {start}; for one day, end at the day after it")
    if out not in (None, "-") and Path(str(out)).resolve() == Path(origin).resolve():
        raise InputError(f"--out: {out} is what the statement is made from; name another file")
    guard_output(out, [origin])

    chosen = LineFilter(participant, resource, None if charge is None else charge_named(charge), since, until)
    if money_lost:
        losses, selection = losses_of(origin, chosen, keys)
        content, uncovered = losses_as(form, losses, empty_rows=empty_rows), losses.uncovered
        nothing = [] if losses.rows or uncovered else ["no supplier's interval is in this statement"]
    else:
        totals, selection = statement_of(origin, chosen, keys)
        content, uncovered = statement_as(form, totals, empty_rows=empty_rows), []
        nothing = [] if totals.rows else ["no line is in this statement"]
    warn(*selection.warnings)
    with whole_or_nothing(Path(out or "-")) as file:
        file.write(content)
    warn(*nothing)
    if uncovered and (out is not None or form != "table"):
        say(uncovered_text(uncovered))
    for needs, count in Counter(line.needs for line in selection.waiting or ()).most_common():
        say(f"Not settled: {count:,} {'line waits' if count == 1 else 'lines wait'} for {needs}.")
    if report_doubts(selection.doubts) or selection.waiting or uncovered:
        raise typer.Exit(WAITING)
