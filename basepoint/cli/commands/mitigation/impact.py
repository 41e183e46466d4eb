from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli.mitigation_options import FINDINGS, market_day
from basepoint.cli.terminal import say, warn
from schemas.errors import InputError

app = typer.Typer()


@app.command()
def impact(
    folder: Annotated[Path, typer.Argument(help="A dispatch folder, with references.csv.", show_default=False)],
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="The CSV file to write; - is standard output.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DAY", help="The first market day. Default: the load's.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DAY", help="The last market day. Default: the load's.")] = None,
    together: Annotated[bool, typer.Option("--together", help="Replace every group's failing bids at once.")] = False,
) -> None:
    """Dispatch as bid and with default bids, and compare prices. Exits with 1 if a rise is material."""
    from basepoint.cli.dispatch_span import span
    from basepoint.io.mitigation.impact_folder import impact_sources, read_impact_folder
    from basepoint.io.mitigation.results_csv import write_impacts
    from basepoint.io.output_guard import guard_output
    from basepoint.mitigation.impact_runs import ImpactStudy
    from basepoint.mitigation.summary import impact_text
    from processors.mitigation.market_days import day_end
    from schemas.market_time import iso, midnight

    first, last = market_day("--start", start), market_day("--end", end)
    guard_output(out, [folder, *(source.path for _, source in impact_sources(folder) if folder.is_dir())])
    opened = read_impact_folder(folder)
    if opened.dispatch.market.loads.span() is not None:
        load_start, load_end = span(opened.dispatch, None, None)
        begin = max(load_start, midnight(first)) if first else load_start
        finish = min(load_end, day_end(last)) if last else load_end
        if begin >= finish:
            raise InputError(f"--start and --end leave none of the load, from {iso(load_start)} to {iso(load_end)}")
    elif day := first or last:
        begin, finish = span(opened.dispatch, iso(midnight(day)), iso(day_end(last or day)))
    else:
        raise InputError("the folder has no load.csv to take a day from; give --start")
    study = ImpactStudy(opened, begin, finish)
    impacts = list(study.impacts(together=together))
    warn(*opened.warnings, *study.warnings)
    if out is not None:
        write_impacts(impacts, Path(out))
    (say if out == "-" else print)(impact_text(impacts))
    if any(each.material for each in impacts):
        raise typer.Exit(FINDINGS)
