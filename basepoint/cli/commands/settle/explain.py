from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, warn

app = typer.Typer()


@app.command()
def explain(
    context: typer.Context,
    case: Annotated[
        Path | None, typer.Argument(metavar="CASE", help="A case folder. Default: the ledger.", show_default=False)
    ] = None,
    resource: Annotated[str | None, typer.Option(metavar="NAME", help="The resource.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Any moment of the interval, such as 2024-04-13T10:02.")
    ] = None,
    charge: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this charge.", autocompletion=options.charge_names)
    ] = None,
    line: Annotated[str | None, typer.Option(metavar="ID", help="A line's id, instead of the three above.")] = None,
    revision: Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: the newest.")] = None,
    ledger: options.LedgerUrl = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the working behind a resource's amounts at one time."""
    import json

    from basepoint.billing.selection import charge_named
    from basepoint.cli.doubts import report_doubts
    from basepoint.cli.query_options import source_of
    from basepoint.reports.explanation_text import as_fields, as_text
    from basepoint.reports.lookup import LineQuery, look_up
    from schemas.errors import InputError

    if line is not None and resource is None and at is None and charge is None:
        query = LineQuery.of_line(line)
    elif line is None and resource is not None and at is not None:
        query = LineQuery(resource, options.instant("--at", at), None if charge is None else charge_named(charge))
    else:
        raise InputError("give --resource and --at, with or without --charge; or give --line alone")
    if revision and not query.charge:
        raise InputError("--revision is of one line: give --charge or --line too")
    found = look_up(source_of(context, case, ledger), query)
    warn(*found.warnings)
    print(json.dumps(as_fields(found, revision), indent=2) if as_json else as_text(query, found, revision))
    if report_doubts(found.doubts) or found.waiting:
        raise typer.Exit(WAITING)
