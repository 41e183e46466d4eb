import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say

app = typer.Typer()


@app.command()
def demo(
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same day.")] = 1,
    write: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the day as a case folder.")] = None,
    out: options.Out = None,
    serve: Annotated[bool, typer.Option("--serve", help="Show the day in the console as it plays.")] = False,
    port: options.ConsolePort = options.DEFAULT_CONSOLE_PORT,
    host: options.ConsoleHost = "127.0.0.1",
    speed: Annotated[float, typer.Option(help="With --serve: a multiple of real time.")] = 60,
) -> None:
    """Simulate a market day, and settle it through the Faust agents with no broker."""
    from basepoint.cli import running
    from basepoint.cli.summary import finish_with
    from basepoint.io.case.write import write_case
    from basepoint.io.output_guard import guard_output
    from basepoint.reports.demo_screen import demo_screen
    from basepoint.reports.money_lost.report import money_lost
    from basepoint.settlement import settle_embedded
    from basepoint.simulator.demo import demo_day
    from schemas.errors import BasepointError
    from streams.runtime.tokens import Tokens

    guard_output(out, [write])
    if serve:
        if out is not None:
            raise BasepointError("--serve writes no --out file; the console has a CSV download")
        if not speed > 0:
            raise BasepointError(f"--speed is {speed:g}; it must be above 0")
        (tokens := Tokens.from_environment()).allow_binding(host)
    say("Simulating a market day. Its fleet, prices and telemetry are simulated, not NYISO's.")
    day = demo_day(seed)
    if write:
        write_case(write, day)
        say(f"Saved the day as the case folder {write}.")
    if serve:
        from basepoint.console.demo_feed import serve_demo

        running.serve(serve_demo(day, speed, tokens, host, port))
    else:
        settlement = running.run(settle_embedded(day))
        finish_with(demo_screen(settlement.statement, money_lost(day).events(), seed, write), settlement, out)
        if not shutil.which("basepoint") and (activate := Path(sys.executable).with_name("activate")).exists():
            say(f"\nTo put basepoint on your PATH, first run: source {shlex.quote(os.path.relpath(activate))}")
