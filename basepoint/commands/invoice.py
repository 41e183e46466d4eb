from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basepoint import options
from basepoint.terminal import say

if TYPE_CHECKING:
    from basepoint.ledger.invoices import Invoices
    from basepoint.ledger.store import Ledger

app = typer.Typer()
invoice = typer.Typer(no_args_is_help=True, help="Close billing periods, and print their invoices.")
app.add_typer(invoice, name="invoice", rich_help_panel="Billing")

Until = Annotated[
    str, typer.Option(metavar="DATE|TIME", help="The period's end. 2024-05-01 ends it with April.", show_default=False)
]
Participant = Annotated[str | None, typer.Option(metavar="NAME", help="Only this participant's invoice.")]
Out = Annotated[str | None, typer.Option(metavar="FILE", help="Write the items as CSV; - is standard output.")]


def _open(ledger: str | None, out: str | None = None) -> "Ledger":
    from basepoint.ledger.store import Ledger
    from basepoint.summary import refuse_unwritable

    refuse_unwritable(out)
    return Ledger(options.DEFAULT_LEDGER if ledger is None else ledger, create=False)


def _present(ledger: "Ledger", invoices: "Invoices", participant: str | None, out: str | None) -> None:
    from basepoint.ledger.printing import invoices_csv, invoices_text
    from basepoint.lines_csv import whole_or_nothing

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
    from basepoint.ledger import invoices

    with _open(ledger, out) as opened:
        _present(opened, invoices.preview(opened, options.instant("--until", until)), participant, out)


@invoice.command()
def close(until: Until, ledger: options.LedgerUrl = None, out: Out = None) -> None:
    """Close the next period for good, for every participant, and print its invoices."""
    from basepoint.ledger.invoices import close_period

    with _open(ledger, out) as opened:
        closed = close_period(opened, options.instant("--until", until))
        say(
            f"Period {closed.period.number} is closed. `basepoint invoice show {closed.period.number}` prints it again."
        )
        _present(opened, closed, None, out)


@invoice.command()
def show(
    period: Annotated[int | None, typer.Argument(help="Its number; by default the newest.")] = None,
    ledger: options.LedgerUrl = None,
    participant: Participant = None,
    out: Out = None,
) -> None:
    """Print a closed period's invoices."""
    from basepoint.ledger.invoices import closed_invoices

    with _open(ledger, out) as opened:
        _present(opened, closed_invoices(opened, period), participant, out)


@invoice.command("list")
def list_periods(ledger: options.LedgerUrl = None) -> None:
    """List the closed periods."""
    from basepoint.ledger.invoices import closed_periods
    from basepoint.ledger.printing import periods_text

    with _open(ledger) as opened:
        closed = closed_periods(opened)
    print(periods_text(closed) if closed else "No period is closed yet.")
