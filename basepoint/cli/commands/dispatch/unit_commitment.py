from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli.terminal import printable, say, warn

app = typer.Typer()

_OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Write the results here.", show_default=False)]
_Gap = Annotated[float, typer.Option(help="Stop when the cost is proved to be within this share of the least.")]
_TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Stop a search then, with the best that it has.")]


@app.command()
def commit(
    instance: Annotated[Path, typer.Argument(help="A pglib-uc instance: JSON, gzipped or not.", show_default=False)],
    out: _OutFolder,
    gap: _Gap = 0.01,
    time_limit: _TimeLimit = 600,
) -> None:
    """Solve a unit commitment instance of the pglib-uc library."""
    import time

    from basepoint.cli.search_progress import describe_progress, search_options, searching
    from basepoint.io.commitment.pglib_uc import read_instance
    from basepoint.io.commitment.results import COMMIT_FILES, guard_folder, summary_bytes, write_commitment
    from processors.commitment.pglib import solve
    from processors.commitment.search import Search, SearchProgress

    began = time.monotonic()
    problem, warnings = read_instance(instance)
    warn(*map(printable, warnings))
    guard_folder(out, COMMIT_FILES, [instance])
    schedule = searching(lambda options: solve.commit(problem, Search(options)), search_options(gap, time_limit))
    progress = SearchProgress(schedule.total_cost, schedule.bound)
    summary = summary_bytes(progress, schedule.timed_out, time.monotonic() - began)
    write_commitment(out, problem, schedule, summary, instance)
    print(
        f"Committed {len(problem.thermal):,} thermal units for {len(schedule.on)} hours: {describe_progress(progress)}"
    )
    if schedule.timed_out:
        warn(f"the time limit came before the gap was down to {gap:.3%}")
    say(f"Wrote {', '.join(COMMIT_FILES)} in {out}.")


@app.command()
def day_ahead(
    folder: Annotated[Path, typer.Argument(help="A dispatch folder.", show_default=False)],
    out: _OutFolder,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="Default: the day of the first load.")] = None,
    losses: Annotated[bool, typer.Option("--losses/--no-losses", help="Whether the network has losses.")] = True,
    parameters: Annotated[Path | None, typer.Option(metavar="FILE", help="Values that replace the defaults.")] = None,
    gap: _Gap = 0.001,
    time_limit: _TimeLimit = 600,
) -> None:
    """Clear the day-ahead market of a dispatch folder: commitments, schedules and prices for one day."""
    import time

    from basepoint.cli.market_day import market_day
    from basepoint.cli.search_progress import describe_progress, search_options, searching
    from basepoint.io.commitment.day_ahead import describe_day, guard_day_ahead, imbalances, write_day_ahead
    from basepoint.io.commitment.results import summary_bytes
    from basepoint.io.network.folder import read_folder, read_parameters
    from processors.commitment.day_ahead.passes import clear_day, posted_at
    from processors.commitment.schedules import merged_schedules

    began, opened, reads = time.monotonic(), read_folder(folder), [folder, parameters]
    warn(*opened.warnings)
    market = opened.market
    for override in read_parameters(parameters) if parameters else []:
        market.add(override)
    start, end = market_day(opened, day)
    guard_day_ahead(out, reads)
    cleared = searching(
        lambda options: clear_day(market, start, end, options, losses=losses), search_options(gap, time_limit)
    )
    summary = summary_bytes(
        cleared.first_pass, bool(cleared.timed_out), time.monotonic() - began, **imbalances(cleared)
    )
    write_day_ahead(out, market, cleared, merged_schedules(market, cleared.run, posted_at(start)), summary, reads)
    print(f"{describe_day(cleared)}\nPass 1: {describe_progress(cleared.first_pass)}")
    warn(*(f"the time limit came before the gap of {name} was down to {gap:.3%}" for name in cleared.timed_out))
    say(f"Wrote the prices, commitment.csv, schedules.csv and summary.json in {out}, and a case in {out / 'case'}.")
