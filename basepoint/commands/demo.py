from pathlib import Path
from typing import Annotated

import typer

from basepoint import options
from basepoint.terminal import say

app = typer.Typer()


@app.command(rich_help_panel="Settle")
def demo(
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same day.")] = 1,
    write: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the day as a case folder.")] = None,
    out: options.Out = None,
) -> None:
    """Simulate a market day, and settle it through the Faust agents with no broker."""
    from basepoint.files.write import write_case
    from basepoint.running import run
    from basepoint.settlement import settle_embedded
    from basepoint.simulator.demo import demo_day
    from basepoint.summary import finish, refuse_unwritable

    refuse_unwritable(out)
    say("Simulating a market day. Its fleet, prices and telemetry are simulated, not NYISO's.")
    day = demo_day(seed)
    if write:
        write_case(write, day)
        say(f"Saved the day as a case folder. Settle it with: basepoint settle {write}")
    finish(run(settle_embedded(day)), out, title="Statement (simulated)")
