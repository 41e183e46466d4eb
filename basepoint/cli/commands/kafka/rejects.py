import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import printable, say
from schemas.errors import InputError

app = typer.Typer()


@app.command()
def rejects(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    since: Annotated[int, typer.Option(min=1, metavar="NUMBER", help="Start at the reject with this number.")] = 1,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write them to a file for `resend`; - is standard output.")
    ] = None,
) -> None:
    """List the messages that could not be used, or write them to a file to mend."""
    from basepoint.cli.running import run
    from basepoint.io.lines_csv import whole_or_nothing
    from basepoint.io.output_guard import guard_output
    from streams.kafka.broker import Broker
    from streams.settlement.rejects import mendable, read_rejects

    kafka = Broker(broker, prefix)
    guard_output(out)

    async def read() -> tuple[Counter[str], int]:
        reasons, number = Counter[str](), since - 1
        with nullcontext() if out is None else whole_or_nothing(Path(out)) as file:
            async for number, reject in read_rejects(kafka, after=since - 1):
                reasons[reject.reason] += 1
                if file:
                    file.write(mendable(number, reject))
                else:
                    place = f"{reject.topic} partition {reject.partition} offset {reject.offset}"
                    when = reject.time.isoformat(timespec="seconds")
                    print(printable(f"{number}  {when}  {place}  {reject.reason}: {reject.detail}"))
        return reasons, number

    reasons, last = run(read())
    if not reasons:
        say("No rejects.")
        return
    counts = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    say(f"Rejects: {counts}. For later ones only, add --since {last + 1}")
    if out not in (None, "-"):
        say(f'Mend each "message" in {out}, or delete its row. Then send them with `basepoint resend`.')


@app.command()
def resend(
    file: Annotated[Path, typer.Argument(help="Mended rows from `rejects --out`; - is standard input.")],
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    check: Annotated[bool, typer.Option("--check", help="Only check the file.")] = False,
) -> None:
    """Send mended rejects again. Nothing is sent unless every one is valid."""
    from basepoint.cli.running import run
    from streams.kafka.broker import Broker
    from streams.settlement import rejects

    kafka = Broker(broker, prefix)
    try:
        content = sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    messages = rejects.read_mended(content, str(file))
    if messages and not check:
        run(rejects.resend(kafka, messages))
    counts = ", ".join(f"{count:,} for {topic}" for topic, count in Counter(each.topic for each in messages).items())
    print(f"{'Valid, and not sent' if check else 'Sent'}: {counts or 'no messages'}.")
