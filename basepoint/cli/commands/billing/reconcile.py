from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say, warn
from schemas.errors import InputError

app = typer.Typer()
DIFFERENT = 1
_TOTAL_TOLERANCE_CENTS = 100


def _cents(option: str, tolerance: str) -> int:
    try:
        if 0 <= (amount := Decimal(tolerance.strip().removeprefix("$"))) < 10**12:
            return int(amount * 100)
    except InvalidOperation:
        pass
    raise InputError(f"{option}: {tolerance[:40]!r} is not dollars, 0 or more, such as 0.05")


def _arguments(source: Path | str) -> list[str]:
    """The arguments with which another command names the same source. A URL is printed without its password."""
    import os

    from basepoint.billing.ledger.address import parse_address, public_name

    if isinstance(source, Path):
        return [f"./{source}" if str(source).startswith("-") else str(source)]
    return [] if source == os.environ.get("BASEPOINT_LEDGER") else [f"--ledger={public_name(parse_address(source))}"]


@app.command()
def reconcile(
    context: typer.Context,
    statement: Annotated[Path, typer.Argument(help="The ISO's statement: CSV or Excel.", show_default=False)],
    mapping: Annotated[Path, typer.Option(metavar="FILE.toml", help="Its columns and codes.", show_default=False)],
    case: Annotated[
        Path | None,
        typer.Argument(metavar="[CASE|LINES.csv]", help="Our side. Default: the ledger.", show_default=False),
    ] = None,
    ledger: options.LedgerUrl = None,
    participant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose it is: then all its resources, and only its lines, count.")
    ] = None,
    tolerance: Annotated[str, typer.Option(metavar="DOLLARS", help="List what differs by more.")] = "0.01",
    total_tolerance: Annotated[
        str | None,
        typer.Option(
            metavar="DOLLARS", help="What the smaller differences may add up to. Default: 1.00, or --tolerance if more."
        ),
    ] = None,
    top: Annotated[int, typer.Option(min=0, metavar="N", help="How many differences to print.")] = 20,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write every difference as CSV; - is standard output.")
    ] = None,
) -> None:
    """Compare our lines with the ISO's statement. The exit status is 1 if they differ, or lines of ours wait."""
    from basepoint.billing.reconciliation.comparison import compare, days_of
    from basepoint.billing.reconciliation.findings import ReconciliationFindings
    from basepoint.billing.reconciliation.iso_statement import read_statement
    from basepoint.billing.reconciliation.mapping import read_mapping
    from basepoint.billing.selection import LineFilter, select
    from basepoint.cli.query_options import source_of
    from basepoint.io.lines_csv import whole_or_nothing
    from basepoint.io.output_guard import guard_output
    from schemas.market_time import iso

    cents, source = _cents("--tolerance", tolerance), source_of(context, case, ledger)
    total_cents = max(cents, _TOTAL_TOLERANCE_CENTS)
    if total_tolerance is not None:
        total_cents = _cents("--total-tolerance", total_tolerance)
    guard_output(out, reads=[statement, mapping, source])
    statement_mapping = read_mapping(mapping)
    theirs = read_statement(statement, statement_mapping)
    start, end = days_of(theirs, statement_mapping)
    ours = select(source, LineFilter(participant, start=start, end=end))
    if not len(ours.lines) and not (ours.waiting or ours.substituted or ours.open_items):
        whose = "no line of ours" if participant is None else f"no line for the participant {participant!r}"
        raise InputError(f"the statement runs from {iso(start)} to {iso(end)}, and there is {whose} in that span")

    comparison = compare(ours, theirs, statement_mapping, every_resource=participant is not None)
    has_working = isinstance(source, str) or source.is_dir()
    findings = ReconciliationFindings(
        comparison, cents, total_cents, statement_mapping.stamp == "end", _arguments(source), has_working
    )
    warn(*theirs.warnings, *ours.warnings, *comparison.warnings)
    if out is not None:
        with whole_or_nothing(Path(out)) as file:
            file.write(findings.csv())
    (say if out == "-" else print)(findings.text(top))
    if not findings.reconciled:
        raise typer.Exit(DIFFERENT)
