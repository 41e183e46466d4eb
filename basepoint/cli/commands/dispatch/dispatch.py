from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say, warn

app = typer.Typer()


@app.command()
def dispatch(
    network: Annotated[Path, typer.Argument(help="A MATPOWER case, or a dispatch folder.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write prices and base points here.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="For a folder: when the run posts. Default: its first load.")
    ] = None,
    losses: Annotated[
        bool | None, typer.Option("--losses/--no-losses", help="Default: with losses for a folder, else without.")
    ] = None,
    parameters: Annotated[Path | None, typer.Option(metavar="FILE", help="Values that replace the defaults.")] = None,
) -> None:
    """Dispatch a MATPOWER case as it stands, or make one RTD run on a dispatch folder."""
    from dataclasses import replace

    from basepoint.cli.dispatch_span import first_run
    from basepoint.io.dispatch_results import describe_run, write_run
    from basepoint.io.network.folder import read_folder, read_parameters
    from basepoint.io.network.matpower import UNDATED, read_matpower
    from processors.dispatch.dispatcher import Dispatcher
    from processors.dispatch.run import run
    from schemas.market_time import INTERVAL, iso

    overrides = read_parameters(parameters) if parameters else []
    if timed := network.is_dir():
        folder = read_folder(network)
        market, warnings, posts_at = folder.market, folder.warnings, first_run(folder, start)
    else:
        case = read_matpower(network)
        market, warnings = case.market(), case.warnings
        posts_at = options.instant("--start", start) if start else UNDATED
    warn(*warnings)
    for override in overrides:
        market.add(override)
    if timed:
        posting = Dispatcher(market, losses=losses is not False).dispatch(posts_at)
        solved = posting.run
        print(f"Run posted at {iso(posting.start)} ({posting.mode}), binding until {iso(posting.end)}")
    else:
        solved = run(replace(market.case(posts_at, [posts_at + INTERVAL]), losses=bool(losses)))
    written = write_run(out, market, solved, timed=timed, reads=[network, parameters]) if out else []
    print(describe_run(solved))
    say(f"Wrote {', '.join(written)} in {out}." if out else "Add --out DIR to write every price and base point.")


@app.command()
def dispatcher(
    folder: Annotated[Path, typer.Argument(help="A dispatch folder, with at least the network.", show_default=False)],
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    losses: Annotated[bool, typer.Option("--losses/--no-losses", help="Whether the network has losses.")] = True,
    solve_seconds: Annotated[float, typer.Option(min=0, help="After this, the advisory schedule binds.")] = 120,
    rtc_seconds: Annotated[float, typer.Option(min=0, max=600, help="The time limit of each RTC run.")] = 600,
    agc: Annotated[bool, typer.Option("--agc/--no-agc", help="Whether to send AGC signals.")] = True,
    metrics_port: Annotated[int, typer.Option(min=0, max=65535, help="For /metrics and /readyz; 0 for none.")] = 6068,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Run RTC, dispatch and AGC on Kafka's market time, with Faust agents, until stopped."""
    from basepoint.cli.running import serve
    from basepoint.io.network.folder import read_folder
    from processors.dispatch.dispatcher import Dispatcher
    from streams.dispatch.service import run_dispatcher
    from streams.kafka.broker import Broker

    kafka, opened = Broker(broker, prefix), read_folder(folder, network_only=True)
    warn(*opened.warnings)
    runs = Dispatcher(opened.market, losses=losses, time_limit_seconds=solve_seconds)
    serve(run_dispatcher(kafka, runs, partitions, metrics_port, metrics_host, agc=agc, rtc_seconds=rtc_seconds))
