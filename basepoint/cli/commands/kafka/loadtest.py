from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options, playback
from basepoint.cli.terminal import say

app = typer.Typer()
WRONG = 3


@app.command()
def loadtest(
    case: options.CaseFolder,
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: Annotated[str | None, typer.Option(help="One that is not in use.", show_default="a new one")] = None,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    workers: Annotated[int, typer.Option(min=1, max=64, help="How many worker processes to start.")] = 1,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the plot, as a web page.")] = Path(
        "loadtest.html"
    ),
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Do not delete the test's topics afterwards.")] = False,
    speed: playback.Speed = 0,
    frames: playback.Frames = True,
    multiply: playback.Multiply = 1,
    late: playback.Late = 0,
    late_seconds: playback.LateSeconds = 600,
    duplicates: playback.Duplicates = 0,
    loss: playback.Loss = 0,
    seed: playback.Seed = 0,
) -> None:
    """Replay a case through new workers, measure them, and check every amount. Exit status 3: an amount is wrong."""
    import json
    import uuid

    from basepoint.cli.running import run
    from basepoint.io.case.folder import read_case
    from basepoint.io.lines_csv import whole_or_nothing
    from basepoint.io.output_guard import guard_output
    from basepoint.loadtest import report
    from basepoint.loadtest.measure import measure
    from streams.kafka.broker import Broker
    from streams.replay.load_profile import LoadProfile
    from streams.replay.producer import ReplayProducer

    kafka = Broker(broker, prefix or f"loadtest-{uuid.uuid4().hex[:8]}.")
    guard_output(plot, [case])
    with read_case(case) as opened:
        producer = ReplayProducer(
            opened.hours, LoadProfile(frames, multiply, 0, late, duplicates, loss, late_seconds, seed), speed
        )
        say(f"Testing on the topics {kafka.prefix}*")
        progress = playback.ProgressLine()
        result = run(
            measure(
                kafka,
                producer,
                workers,
                partitions,
                keep,
                lambda sent: progress.advance(sent.market_time, sent.messages),
            )
        )
    progress.erase()
    print(json.dumps(report.figures(result)) if as_json else report.text(result))
    with whole_or_nothing(plot) as page:
        page.write(report.plot(result).encode())
    say(f"The plot is in {plot}")
    if result.wrong:
        raise typer.Exit(WRONG)
