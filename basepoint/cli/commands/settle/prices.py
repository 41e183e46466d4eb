from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, say
from schemas.errors import InputError

app = typer.Typer()

_DAYS = ["%Y-%m-%d"]


@app.command()
def prices(
    case: Annotated[Path | None, typer.Argument(metavar="CASE", help="The folder to fetch into.")] = None,
    start: Annotated[datetime | None, typer.Option(formats=_DAYS, metavar="YYYY-MM-DD", help="The first day.")] = None,
    end: Annotated[
        datetime | None, typer.Option(formats=_DAYS, metavar="YYYY-MM-DD", help="The last day, if not the first.")
    ] = None,
    generators: Annotated[bool, typer.Option("--generators", help="Also the LBMPs of generator buses.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Publish live prices to Kafka, until stopped.")] = False,
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    every: Annotated[float, typer.Option(min=1, max=3600, help="With --follow: seconds between looks.")] = 30,
    days_back: Annotated[
        int, typer.Option(min=1, max=31, help="With --follow: earlier days to watch for corrections.")
    ] = 4,
) -> None:
    """Fetch NYISO's prices into a case folder, or follow the live market into Kafka."""
    if follow and not (case or start or end):
        from basepoint.cli.running import serve
        from basepoint.io import prices_follow as live
        from basepoint.io.prices_download import load_gridstatus
        from streams.kafka.broker import Broker

        kafka = Broker(broker, prefix)
        load_gridstatus()
        serve(live.follow(live.PricePoller(days_back, generators, say), kafka, partitions, every))
    elif case and start and not follow:
        from basepoint.io.output_guard import refuse_ledger
        from basepoint.io.prices_fetch import fetch

        for earlier in case.glob("[0-9]" * 8 + "*.csv"):
            refuse_ledger(earlier)
        if not fetch(case, start.date(), (end or start).date(), generators, say):
            raise typer.Exit(WAITING)
    else:
        raise InputError("give either a folder and days, as in CASE --start 2024-04-01 --end 2024-04-30, or --follow")
