from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.mitigation_options import market_day
from basepoint.cli.terminal import WAITING, printable, say, warn
from schemas.errors import InputError

app = typer.Typer()
_MOST_CHARACTERS = 1000


def _one_line(option: str, text: str) -> str:
    if len(text) > _MOST_CHARACTERS or not text.isprintable():
        raise InputError(f"{option} must be one line of at most {_MOST_CHARACTERS:,} printable characters")
    return text.strip()


def _is_typed(context: typer.Context, name: str) -> bool:
    origin = context.get_parameter_source(name)
    return origin is not None and origin.name == "COMMANDLINE"


def _list(address: str, participant: str | None) -> None:
    from basepoint.billing.ledger.store import Ledger
    from basepoint.disclosure.record import read_records, record_rows

    with Ledger(address, create=False) as ledger:
        records = read_records(ledger.database)
    if participant is not None:
        records = [each for each in records if each.participant.casefold() == participant.casefold()]
    if records:
        print("\n".join(map(printable, record_rows(records))))
    else:
        say(f"{ledger.name} records no disclosure{'' if participant is None else f' for {participant}'}.")


@app.command()
def disclose(
    context: typer.Context,
    case: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[CASE [CORRECTION]...]", help="The input, as it was given to settle."),
    ] = None,
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="Whose data it is.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DAY", help="The first market day.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DAY", help="The last market day, which is included.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="A new or empty folder.")] = None,
    resource: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this one; may be repeated.")] = None,
    to: Annotated[str, typer.Option(metavar="WHOM", help="Who receives it, for the record.")] = "",
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    ledger: options.LedgerUrl = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Take the input from Kafka, in place of a case.")
    ] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    list_records: Annotated[bool, typer.Option("--list", help="Print the ledger's record of disclosures.")] = False,
) -> None:
    """Write one participant's input and lines to a folder, and record that in the ledger."""
    address = options.DEFAULT_LEDGER if ledger is None else ledger
    if list_records:
        if case or any(_is_typed(context, name) for name in ("start", "end", "out", "resource", "to", "reason")):
            raise InputError("--list only prints the record; give it no more than --ledger and --participant")
        _list(address, participant)
        return
    first_day, last_day = market_day("--start", start), market_day("--end", end)
    if participant is None or first_day is None or last_day is None or out is None:
        raise InputError("a disclosure needs --participant, --start, --end and --out; --list prints the earlier ones")
    if (case and _is_typed(context, "broker")) or not (case or broker):
        raise InputError("give a case folder or --broker, and only one of them")
    if last_day < first_day:
        raise InputError(f"--end {last_day} is before --start {first_day}")

    from contextlib import ExitStack

    from basepoint.billing.ledger.inputs import known_names
    from basepoint.billing.ledger.store import Ledger
    from basepoint.billing.resettlement.topic_history import TopicHistory
    from basepoint.cli.running import run
    from basepoint.disclosure import disclose as disclosing
    from basepoint.disclosure.private_folder import private_folder
    from basepoint.disclosure.record import days_text
    from basepoint.disclosure.request import Request
    from basepoint.disclosure.sources import folder_source, topic_source
    from schemas.market_time import midnight
    from streams.kafka.broker import Broker

    first, last = midnight(first_day), midnight(last_day + timedelta(days=1))
    request = Request(participant, first, last, resource or (), _one_line("--to", to), _one_line("--reason", reason))
    with ExitStack() as stack:
        opened = stack.enter_context(Ledger(address, create=False))
        draft = stack.enter_context(private_folder(out, [*(case or ()), address]))
        with opened.database.reading() as connection:
            known = known_names(connection)
        if case:
            source = stack.enter_context(folder_source(case, known))
        else:
            kafka = Broker(str(broker), prefix)
            source = run(topic_source(kafka, stack.enter_context(TopicHistory(kafka, first, last)), participant))
        written = disclosing.disclose(source, opened.database, known, request, draft)

    record = written.record
    warn(*source.warnings)
    print(printable(f"Disclosure {record.number}: {record.participant}, {days_text(first, last)}, in {out}"))
    print(f"Resources: {written.resources:,}. Revisions of lines: {written.revisions:,}.")
    print(f"SHA-256 of manifest.csv: {record.manifest_sha256}")
    for note in (*written.notes, f"It is recorded in {opened.name}. No notice has been sent to the participant."):
        say(note)
    warn(*written.gaps)
    if written.gaps:
        raise typer.Exit(WAITING)
