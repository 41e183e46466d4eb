from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import REFUSED, WAITING, say, warn
from schemas.errors import BasepointError

if TYPE_CHECKING:
    from basepoint.billing.resettlement.from_lines import PostedRun
    from basepoint.capacity.settlement import CapacitySettlement

app = typer.Typer()
_PANEL = "Posting"


@app.command()
def capacity(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="A folder with localities.csv.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables, lines and pictures here.")] = None,
    ledger: options.LedgerUrl = None,
    no_ledger: Annotated[
        bool, typer.Option("--no-ledger", help="Post nothing, even if BASEPOINT_LEDGER is set.", rich_help_panel=_PANEL)
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be posted, and post nothing.", rich_help_panel=_PANEL)
    ] = False,
    run: Annotated[
        str | None, typer.Option(metavar="NAME", help="Mark the revisions that are posted.", rich_help_panel=_PANEL)
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Post also what rests on less input than before.", rich_help_panel=_PANEL)
    ] = False,
    withdraw: Annotated[
        list[str] | None,
        typer.Option(metavar="RESOURCE", help="Withdraw its capacity lines in these months.", rich_help_panel=_PANEL),
    ] = None,
    accept: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The input is right, in spite of this doubt.", rich_help_panel=_PANEL),
    ] = None,
) -> None:
    """Run the capacity spot auction, or take NYISO's posted results, and settle each month's charges."""
    from basepoint.capacity.output import staged_results
    from basepoint.capacity.printing import auction_text
    from basepoint.cli.doubts import report_doubts
    from basepoint.doubts import Acceptance
    from basepoint.reports.statement_formats import summary_text
    from basepoint.settlement import Settlement

    posts = ledger is not None and not no_ledger
    for name, value in {"dry-run": dry_run, "run": run, "replace": replace, "withdraw": withdraw}.items():
        if value and not posts:
            raise BasepointError(f"--{name} is about what is posted to a ledger: add --ledger")
    for name in ("replace", "withdraw", "accept"):
        if _is_from_environment(context, name):
            raise BasepointError(f"BASEPOINT_{name.upper()} would hold for every run; give --{name} instead")
    acceptance, settled, posted = Acceptance(accept or ()), _settled(folder), None
    doubts = acceptance.others(settled.folder.doubts)
    warn(*settled.warnings)
    with nullcontext() if out is None else staged_results(settled, out, [folder, ledger]) as lines_file:
        if ledger is not None and posts and (dry_run or not doubts):
            from basepoint.billing.resettlement.from_lines import post_lines
            from basepoint.capacity.posting import capacity_run

            if _is_from_environment(context, "ledger") and not dry_run:
                say("BASEPOINT_LEDGER is set, so this run is posted. For a what-if, add --no-ledger or --dry-run.")
            given = capacity_run(settled)
            posted = post_lines(ledger, given, run=run, dry_run=dry_run, replace=replace, withdraw=withdraw or ())
        lines = Settlement([posted.lines] if posted else [draft.lines.table for draft in settled.drafts])
        if lines_file:
            lines.write_csv(lines_file)
    print(auction_text(settled.months), end="\n\n", flush=True)
    if not dry_run:
        print(summary_text(lines.statement, "Capacity statement"), flush=True)
    if out is not None:
        say(f"Wrote the lines, three tables and a picture of each auction to {out}")
    if posted:
        _report(posted, dry_run)
    if report_doubts(doubts) and posts:
        flags = " ".join(f"--accept {name}" for name in dict.fromkeys(doubt.name for doubt in doubts))
        say(f"With these doubts, nothing is posted. Mend the input; or, if it is right, add {flags}")
    if doubts or (posted and posted.changes.held_back):
        raise typer.Exit(WAITING)


def _is_from_environment(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") == "ENVIRONMENT"


def _settled(folder: Path) -> "CapacitySettlement":
    from basepoint.capacity.settlement import settle_capacity
    from basepoint.io.capacity.curves import MissingCurveError

    try:
        return settle_capacity(folder)
    except MissingCurveError as error:
        # The TOML is printed with no prefix, so that it can be copied.
        *problems, toml = error.problems
        say("".join(f"error: {problem}\n" for problem in problems) + f"\n{toml}")
        raise typer.Exit(REFUSED) from None


def _report(posted: "PostedRun", dry_run: bool) -> None:
    from basepoint.billing.resettlement.changes import counts_text, summary_text
    from basepoint.capacity.printing import held_months_text

    changes, show = posted.changes, print if dry_run else say
    if posted.created:
        say("There is no such ledger: posting would make one." if dry_run else f"Made a new ledger: {posted.ledger}")
    if summary := summary_text(changes):
        show(summary)
    show(f"{'Lines that would be posted' if dry_run else f'Lines posted to {posted.ledger}'}: {counts_text(changes)}")
    if changes.held_back:
        say("\n".join(held_months_text(changes.held_back)))
