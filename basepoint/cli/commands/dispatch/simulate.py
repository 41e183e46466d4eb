from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say, warn, with_progress

app = typer.Typer()


@app.command()
def simulate(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(help="A dispatch folder. Default: the demo's system.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the first load.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the end of the last load's hour.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same errors.")] = 1,
    losses: Annotated[bool, typer.Option("--losses/--no-losses", help="Whether the network has losses.")] = True,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="Units sit on their base points, load on its forecast.")
    ] = False,
    day_ahead: Annotated[
        bool, typer.Option("--day-ahead/--no-day-ahead", help="Whether there is a day-ahead market.")
    ] = True,
    gap: Annotated[float, typer.Option(help="Commit to within this share of the least cost.")] = 0.001,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each search for a commitment.")] = 600,
    out: options.Out = None,
    write: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the result as a case folder.")] = None,
    example: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only save the demo's system as a dispatch folder, to edit.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Publish to Kafka, for a worker to settle.")
    ] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    speed: Annotated[float, typer.Option(min=0, help="With a broker: times real time; 0 is at once.")] = 0,
) -> None:
    """Simulate the day-ahead market, RTC, dispatch, AGC and the units in a closed loop, and settle the result."""
    from basepoint.cli.dispatch_span import span
    from basepoint.cli.running import run
    from basepoint.cli.search_progress import search_options, searching
    from basepoint.cli.summary import finish
    from basepoint.io.case.write import write_case
    from basepoint.io.network.folder import read_folder
    from basepoint.io.network.write import write_folder
    from basepoint.io.output_guard import guard_output
    from basepoint.simulator import loop
    from basepoint.simulator.balance import EnergyBalance
    from basepoint.simulator.demo import demo_folder, demo_rows
    from basepoint.simulator.scenario import Scenario
    from basepoint.simulator.sinks import Tally, publish_steps, settle_steps
    from schemas.errors import InputError
    from schemas.market_time import INTERVAL, iso
    from streams.kafka.broker import Broker

    if example:
        write_folder(example, demo_rows(seed))
        say(f"Saved the demo's simulated system. Edit it, then run: basepoint simulate {example}")
        return
    if broker and (out or write) and getattr(context.get_parameter_source("broker"), "name", "") == "ENVIRONMENT":
        say(f"BASEPOINT_BROKER is set, but with --{'write' if write else 'out'} nothing is published.")
        broker = None
    if broker and (out or write):
        raise InputError("--out and --write do not go with --broker: a worker settles, and basepoint export writes")
    limits = search_options(gap, time_limit)
    guard_output(out, [folder, write])
    if write and write.exists() and (not write.is_dir() or any(write.iterdir())):
        raise InputError(f"{write} is not empty; name a new folder for the case")
    opened = read_folder(folder) if folder else demo_folder(seed)
    warn(*opened.warnings)
    first, last = span(opened, start, end)
    say(f"Simulating {iso(first)} to {iso(last)}: {-(-(last - first) // INTERVAL):,} intervals.")
    scenario = Scenario(opened, first, last, seed, losses, ideal, day_ahead, limits, searching)
    tally, balance = Tally(), EnergyBalance(scenario)
    steps = with_progress(
        tally.count(loop.simulate(scenario)),
        lambda step: f"Reached {iso(step.end)}: {min((step.end - first) / (last - first), 1):.0%}",
    )
    if broker:
        sent = run(publish_steps(Broker(broker, prefix), partitions, steps, speed))
        warn(*tally.warnings)
        say(f"{tally}\nPublished {sent:,} simulated messages.")
        return
    steps = balance.follow(steps) if balance.holds else steps
    kept = list(steps) if write else steps
    settlement = settle_steps(kept)
    if write:
        write_case(write, loop.merged(table for step in kept for table in step.tables))
    warn(*tally.warnings)
    say(f"{tally}\n{balance.describe(settlement)}" if balance.holds else str(tally))
    finish(settlement, out, title="Statement (simulated)")
