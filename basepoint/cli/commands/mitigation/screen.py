from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.mitigation_options import FINDINGS, End, Folder, Start, market_day
from basepoint.cli.terminal import say, warn
from schemas.errors import InputError

app = typer.Typer()
_LIVE = "With --follow"


@app.command()
def screen(
    context: typer.Context,
    folder: Folder,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the tests that fail as CSV; - is standard output.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Write and explain every test, not only those that fail.")
    ] = False,
    explain: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show the working for this resource, participant or group.")
    ] = None,
    start: Start = None,
    end: End = None,
    lines: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the penalties as lines to this file.")
    ] = None,
    ledger: options.LedgerUrl = None,
    no_ledger: Annotated[
        bool, typer.Option("--no-ledger", help="Post nothing, even if BASEPOINT_LEDGER is set.")
    ] = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Answer each bid on Kafka, until stopped.", rich_help_panel=_LIVE)
    ] = False,
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    metrics_port: Annotated[
        int, typer.Option(min=0, max=65535, help="For /metrics and /readyz; 0 for none.", rich_help_panel=_LIVE)
    ] = 6070,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Test bids against their reference levels, and compute NYISO's penalties. Exits with 1 if any test fails."""
    from basepoint.io.mitigation.folder import read_screen_folder

    def typed(*names: str) -> list[str]:
        sources = ((name, getattr(context.get_parameter_source(name), "name", "")) for name in names)
        return ["all" if name == "every" else name for name, source in sources if source == "COMMANDLINE"]

    if follow:
        from basepoint.cli.running import serve
        from streams.kafka.broker import Broker
        from streams.mitigation.service import run_screen

        if given := typed("out", "every", "explain", "start", "end", "lines", "ledger"):
            raise InputError(f"--{given[0]} does not go with --follow, which answers on the topic screens")
        kafka, opened = Broker(broker, prefix), read_screen_folder(folder)
        warn(*opened.warnings)
        serve(run_screen(kafka, opened.inputs, partitions, metrics_port, metrics_host))
        return
    if given := typed("broker", "prefix", "partitions"):
        raise InputError(f"--{given[0]} is for the live screen: add --follow")
    ledger = None if no_ledger else ledger
    if ledger and not typed("ledger"):
        say("BASEPOINT_LEDGER is set, so the penalties are posted. For a what-if, add --no-ledger.")
    if _screen_folder(folder, (start, end), out, lines, ledger, explain or [], every=every):
        raise typer.Exit(FINDINGS)


def _screen_folder(
    folder: Path,
    span: tuple[str | None, str | None],
    out: str | None,
    lines: str | None,
    ledger: str | None,
    explain: list[str],
    *,
    every: bool,
) -> bool:
    """Returns whether a test fails, a line waits or a change is held back."""
    from basepoint.cli.summary import report_gaps
    from basepoint.io.mitigation.folder import read_screen_folder
    from basepoint.io.mitigation.results_csv import write_findings
    from basepoint.io.output_guard import guard_output
    from basepoint.mitigation import summary
    from basepoint.mitigation.screening import days_to_screen, screen_folder
    from basepoint.settlement import Settlement
    from processors.settlement.lines import waiting_lines
    from schemas.mitigation_screens import ConductVerdict

    first, last = market_day("--start", span[0]), market_day("--end", span[1])
    if out is not None and lines is not None and (out == lines or Path(out).resolve() == Path(lines).resolve()):
        raise InputError(f"--out and --lines both name {out}; they need a file each")
    for path in (out, lines):
        guard_output(path, [folder, ledger])
    opened = read_screen_folder(folder)
    days, explained = days_to_screen(opened, first, last), summary.subjects(opened.inputs, explain)
    result = screen_folder(opened, days, keep_all=every)
    warn(*result.warnings)

    tables, held_back = [draft.lines.table for draft in result.penalties], False
    if ledger is not None:
        from basepoint.billing.resettlement.changes import counts_text, held_back_text
        from basepoint.mitigation.posting import post_penalties

        posted = post_penalties(ledger, opened, days, result.penalties)
        tables, held_back = [posted.lines], bool(posted.changes.held_back)
        if posted.created:
            say(f"Made a new ledger: {posted.ledger}")
        say(f"Penalties posted to {posted.ledger}: {counts_text(posted.changes)}")
        if held_back:
            say("\n".join([*held_back_text(posted.changes), "To withdraw them, give a penalties.csv without them."]))
    penalties = Settlement(tables, [line for draft in result.penalties for line in waiting_lines(draft.waiting)])
    if out is not None:
        write_findings(result.findings, opened.inputs.names, Path(out))
    if lines is not None:
        penalties.write_csv(lines)
    (say if "-" in (out, lines) else print)(summary.screening_text(result, opened.inputs, days, explained, penalties))
    return report_gaps(penalties) or held_back or result.total(ConductVerdict.FAIL) > 0
