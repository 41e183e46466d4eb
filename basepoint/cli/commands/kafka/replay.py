import typer

from basepoint.cli import options, playback
from basepoint.cli.terminal import warn

app = typer.Typer()


@app.command()
def replay(
    case: options.CaseFolder,
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    speed: playback.Speed = 0,
    frames: playback.Frames = True,
    multiply: playback.Multiply = 1,
    shift_to_now: playback.ShiftToNow = False,
    late: playback.Late = 0,
    late_seconds: playback.LateSeconds = 600,
    duplicates: playback.Duplicates = 0,
    loss: playback.Loss = 0,
    seed: playback.Seed = 0,
) -> None:
    """Publish a case folder to Kafka, in time order."""
    from basepoint.cli.doubts import report_doubts
    from basepoint.cli.running import run
    from basepoint.doubts import doubts_of
    from basepoint.io.case.folder import read_case
    from streams.kafka.broker import Broker
    from streams.kafka.writer import publisher
    from streams.replay.load_profile import LoadProfile
    from streams.replay.producer import ReplayProducer

    kafka = Broker(broker, prefix)
    profile = LoadProfile(frames, multiply, 0, late, duplicates, loss, late_seconds, seed)

    async def publish(producer: ReplayProducer) -> None:
        async with publisher(kafka, partitions) as out:
            progress = playback.ProgressLine()
            async for sent in producer.play(out):
                progress.advance(sent.market_time, sent.messages)
            progress.finish()

    with read_case(case) as opened:
        doubts = doubts_of(opened)
        warn(*opened.warnings)
        if report_doubts(doubts):
            warn("the case is published as it stands, in spite of these doubts")
        run(publish(ReplayProducer(opened.hours, profile, speed, shift_to_now)))
