from typing import Annotated

import typer

from basepoint import options
from basepoint.terminal import say
from schemas.errors import BasepointError

app = typer.Typer()


@app.command(rich_help_panel="Settle")
def settle(
    case: options.CaseFolder,
    out: options.Out = None,
    ledger: options.LedgerUrl = None,
    despite_topic: Annotated[
        bool, typer.Option("--despite-topic", help="Post to a ledger that is also filled from Kafka.")
    ] = False,
    run: Annotated[str | None, typer.Option(metavar="NAME", help="Mark the revisions that are posted.")] = None,
) -> None:
    """Settle a case folder, and print the statement. With a ledger, post what differs from it."""
    from basepoint.files.case import read_case
    from basepoint.settlement import settle_folder
    from basepoint.summary import finish, refuse_unwritable

    refuse_unwritable(out)
    if ledger is None:
        if run is not None:
            raise BasepointError("--run names the revisions that are posted to a ledger: add --ledger")
        finish(settle_folder(case), out)
        return

    from basepoint.ledger.differences import post_differences
    from basepoint.ledger.store import Ledger

    with read_case(case) as opened, Ledger(ledger) as store:
        if not despite_topic and (topics := store.followed_topics()):
            raise BasepointError(
                f"the ledger {store.name} is filled from {topics[0]}, and would stop if a worker later issued a line "
                "that this run posts. Send the case with `basepoint replay`; or, for hours that no worker will "
                "settle, add --despite-topic"
            )
        settlement, changes = post_differences(store, opened.hours(), run=run, warnings=opened.warnings)
    say(f"Lines posted to {store.name}: {changes}")
    finish(settlement, out)
