from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli.mitigation_options import End, Folder, Start, market_day
from basepoint.cli.terminal import say, warn

app = typer.Typer()


@app.command()
def references(
    folder: Folder,
    out: Annotated[str, typer.Option(metavar="FILE", help="The CSV file to write; - is standard output.")] = "-",
    start: Start = None,
    end: End = None,
) -> None:
    """Find each day's reference levels from bids, prices, fuel and costs."""
    import numpy as np

    from basepoint.io.mitigation.folder import read_screen_folder
    from basepoint.io.mitigation.results_csv import write_levels
    from basepoint.io.output_guard import guard_output
    from basepoint.mitigation.screening import checked_levels, days_to_screen
    from basepoint.mitigation.summary import days_text
    from processors.mitigation.levels import Method

    first, last = market_day("--start", start), market_day("--end", end)
    guard_output(out, [folder])
    opened = read_screen_folder(folder)
    days = days_to_screen(opened, first, last)
    levels = list(checked_levels(opened, days))
    warn(*opened.warnings)
    write_levels(levels, opened.inputs.names, Path(out))
    counts = np.bincount(np.concatenate([day.columns["method"] for day in levels]), minlength=len(Method))
    methods = ", ".join(f"{counts[method]:,} {method.name.lower()}" for method in Method if counts[method])
    say(f"Reference levels for {days_text(days)}, by method: {methods or 'there are none, as nothing is bid'}.")
