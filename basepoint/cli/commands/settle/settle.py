from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, say, warn
from schemas.errors import BasepointError

if TYPE_CHECKING:
    from schemas.doubts import Doubt

app = typer.Typer()
_PANEL = "Posting"


def _flag(name: str, about: str, metavar: str | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(name, help=about, metavar=metavar, rich_help_panel=_PANEL)
    return option


@app.command()
def settle(
    context: typer.Context,
    case: options.CaseFolder,
    corrections: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[CORRECTION]...", help="Folders or files whose rows replace the case's.", show_default=False
        ),
    ] = None,
    out: options.Out = None,
    empty_rows: options.EmptyRows = False,
    ledger: options.LedgerUrl = None,
    no_ledger: Annotated[bool, _flag("--no-ledger", "Post nothing, even if BASEPOINT_LEDGER is set.")] = False,
    dry_run: Annotated[bool, _flag("--dry-run", "Show what would be posted, and leave the ledger as it is.")] = False,
    run: Annotated[str | None, _flag("--run", "Mark the revisions that are posted.", "NAME")] = None,
    replace: Annotated[bool, _flag("--replace", "Drop the earlier input of the case's resources and hours.")] = False,
    withdraw: Annotated[
        list[str] | None, _flag("--withdraw", "Withdraw its lines in the case's hours.", "RESOURCE")
    ] = None,
    rename: Annotated[list[str] | None, _flag("--rename", "Move its lines in the case's hours.", "OLD=NEW")] = None,
    new: Annotated[
        list[str] | None, _flag("--new", "It is not a renamed resource, though it looks so.", "RESOURCE")
    ] = None,
    accept: Annotated[
        list[str] | None, _flag("--accept", "The input is right, in spite of this doubt.", "NAME[:RESOURCE]")
    ] = None,
    despite_topic: Annotated[
        bool, _flag("--despite-topic", "Post to a ledger that is also filled from Kafka.")
    ] = False,
) -> None:
    """Settle a case folder, and print the statement. With a ledger, post what differs from it."""
    from basepoint.cli.summary import finish, report_gaps
    from basepoint.doubts import Acceptance
    from basepoint.io.output_guard import guard_output
    from basepoint.settlement import settle_folder

    paths = [case, *(corrections or ())]
    guard_output(out, [*paths, ledger])
    if _from_environment(context, "accept"):
        raise BasepointError("BASEPOINT_ACCEPT would hold for every run; give --accept instead")
    acceptance = Acceptance(accept or ())
    if ledger is None or no_ledger:
        posting = {
            "run": run,
            "dry-run": dry_run,
            "replace": replace,
            "withdraw": withdraw,
            "rename": rename,
            "new": new,
        }
        if given := [name for name, value in posting.items() if value]:
            raise BasepointError(f"--{given[0]} is about what is posted to a ledger: add --ledger")
        settlement = settle_folder(*paths)
        settlement.doubts = acceptance.others(settlement.doubts)
        finish(settlement, out, empty_rows=empty_rows)
        return

    from basepoint.billing.resettlement.changes import counts_text, held_back_text, summary_text
    from basepoint.billing.resettlement.from_folders import DoubtedPostingError, post_folders
    from basepoint.billing.resettlement.input_update import Instructions

    for name in ("ledger", "replace", "withdraw", "rename"):
        if not _from_environment(context, name):
            continue
        if name != "ledger":
            raise BasepointError(f"BASEPOINT_{name.upper()} would hold for every posting; give --{name} instead")
        if not dry_run:
            say("BASEPOINT_LEDGER is set, so this run is posted. For a what-if, add --no-ledger or --dry-run.")
    instructions = Instructions(replace, withdraw or (), dict(map(_old_and_new, rename or ())), new or (), accept or ())
    try:
        database, settlement, changes = post_folders(
            ledger, paths, instructions, run=run, dry_run=dry_run, despite_topic=despite_topic
        )
    except DoubtedPostingError as doubted:
        with suppress(typer.Exit):
            finish(doubted.settlement, out, empty_rows=empty_rows)
        say(f"Nothing was posted. {_how_to_accept(doubted.doubts)}")
        raise typer.Exit(WAITING) from None
    show = print if dry_run and out != "-" else say
    if database.created:
        say(
            "There is no such ledger: posting would make a new one."
            if dry_run
            else f"Made a new ledger: {database.name}"
        )
    if summary := summary_text(changes):
        show(summary)
    show(f"{'Lines that would be posted' if dry_run else f'Lines posted to {database.name}'}: {counts_text(changes)}")
    if changes.held_back:
        say("\n".join(held_back_text(changes)))
        say("Give that input too, as in `basepoint settle CASE CORRECTION`. To do without it, add --replace.")
    if dry_run:
        warn(*settlement.warnings)
        if out is not None:
            settlement.write_csv(out)
    else:
        finish(settlement, out, empty_rows=empty_rows)
    unfinished = dry_run and report_gaps(settlement)
    if settlement.doubts:
        say(f"With these doubts, nothing would be posted. {_how_to_accept(settlement.doubts)}")
    if unfinished or changes.held_back:
        raise typer.Exit(WAITING)


def _from_environment(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") == "ENVIRONMENT"


def _how_to_accept(doubts: Sequence["Doubt"]) -> str:
    flags = " ".join(f"--accept {name}" for name in dict.fromkeys(doubt.name for doubt in doubts))
    return f"Mend the input; or, if it is right, add {flags}"


def _old_and_new(text: str) -> tuple[str, str]:
    old, _, new = (part.strip() for part in text.partition("="))
    if not old or not new:
        raise BasepointError(f"--rename takes OLD=NEW, not {text!r}")
    return old, new
