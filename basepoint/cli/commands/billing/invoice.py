from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say, warn

if TYPE_CHECKING:
    from basepoint.billing.invoices.periods import Invoices
    from basepoint.billing.ledger.store import Ledger

app = typer.Typer()
invoice = typer.Typer(no_args_is_help=True, help="Close billing periods, and print their invoices.")
app.add_typer(invoice, name="invoice")

Until = Annotated[
    str, typer.Option(metavar="DATE|TIME", help="The period's end. 2024-05-01 ends it with April.", show_default=False)
]
Participant = Annotated[str | None, typer.Option(metavar="NAME", help="Only this participant's invoice.")]
Out = Annotated[str | None, typer.Option(metavar="FILE", help="Write the items as CSV; - is standard output.")]


def _open(ledger: str | None, out: str | None = None) -> "Ledger":
    from basepoint.billing.ledger.store import Ledger
    from basepoint.io.output_guard import guard_output

    address = options.DEFAULT_LEDGER if ledger is None else ledger
    guard_output(out, reads=[address])
    return Ledger(address, create=False)


def _present(ledger: "Ledger", invoices: "Invoices", participant: str | None, out: str | None) -> None:
    from basepoint.billing.invoices.printing import invoices_csv, invoices_text
    from basepoint.io.lines_csv import whole_or_nothing

    if participant is not None:
        ledger.check_participant(participant)
        invoices = replace(invoices, items=[item for item in invoices.items if item.participant == participant])
    if out is not None:
        with whole_or_nothing(Path(out)) as file:
            file.write(invoices_csv(invoices))
    (say if out == "-" else print)(invoices_text(invoices))


@invoice.command()
def preview(until: Until, ledger: options.LedgerUrl = None, participant: Participant = None, out: Out = None) -> None:
    """Print what closing the next period would give. Nothing changes."""
    from basepoint.billing.invoices import periods

    with _open(ledger, out) as opened:
        draft = periods.preview(opened, options.instant("--until", until))
        _present(opened, draft, participant, out)
        notes = periods.review_of(opened, draft.period, participant)
        if reasons := periods.reasons_not_to_close(opened, draft.period):
            notes.append(f"Closing this period needs --force, because {' and '.join(reasons)}.")
    if notes:
        (say if out == "-" else print)("\n".join(["", *notes]))


@invoice.command()
def close(
    context: typer.Context,
    until: Until,
    ledger: options.LedgerUrl = None,
    out: Out = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="Close although lines wait, changes are held back, or the end is over a month past the last line. "
            "It counts only on the command line.",
        ),
    ] = False,
) -> None:
    """Close the next period for good, for every participant, and print its invoices."""
    from basepoint.billing.invoices.periods import UnfinishedPeriodError, close_period, review_of
    from basepoint.billing.ledger.errors import LedgerError

    if force and (origin := context.get_parameter_source("force")) and origin.name != "COMMANDLINE":
        warn("BASEPOINT_FORCE is ignored here: a period is closed for good, so --force must be typed")
        force = False
    with _open(ledger, out) as opened:
        try:
            closed = close_period(opened, options.instant("--until", until), force=force)
        except UnfinishedPeriodError as error:
            for note in review_of(opened, error.period):
                say(note)
            raise LedgerError(
                f"{error}. Check --until, and post what is missing. Or add --force to close it for good as it is: "
                "what comes later is then an adjustment on a later invoice"
            ) from None
        say(
            f"Period {closed.period.number} is closed. `basepoint invoice show {closed.period.number}` prints it again."
        )
        _present(opened, closed, None, out)
        for note in review_of(opened, closed.period):
            say(note)


@invoice.command()
def show(
    period: Annotated[int | None, typer.Argument(help="Its number; by default the newest.")] = None,
    ledger: options.LedgerUrl = None,
    participant: Participant = None,
    out: Out = None,
) -> None:
    """Print a closed period's invoices."""
    from basepoint.billing.invoices.periods import closed_invoices

    with _open(ledger, out) as opened:
        _present(opened, closed_invoices(opened, period), participant, out)


@invoice.command("list")
def list_periods(ledger: options.LedgerUrl = None) -> None:
    """List the closed periods."""
    from basepoint.billing.invoices.periods import closed_periods
    from basepoint.billing.invoices.printing import periods_text

    with _open(ledger) as opened:
        closed = closed_periods(opened)
    print(periods_text(closed) if closed else "No period is closed yet.")
