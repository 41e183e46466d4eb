from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from schemas.errors import InputError

app = typer.Typer()
_OF_KAFKA = ("broker", "prefix", "partitions")


@app.command()
def console(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[CASE]", help="A case folder to show, with no broker.", show_default=False)
    ] = None,
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    ledger: options.LedgerUrl = None,
    no_broker: Annotated[
        bool, typer.Option("--no-broker", help="Show the ledger alone, even if Kafka fills it.")
    ] = False,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    port: options.ConsolePort = options.DEFAULT_CONSOLE_PORT,
    host: options.ConsoleHost = "127.0.0.1",
) -> None:
    """Serve the console and its JSON API until stopped: on a case folder, on a ledger, or live on Kafka."""
    from basepoint.cli.running import serve
    from basepoint.console import service
    from streams.kafka.broker import Broker, BrokerError
    from streams.runtime.tokens import Tokens

    def set_by(source: str, *names: str) -> list[str]:
        return [name for name in names if getattr(context.get_parameter_source(name), "name", "") == source]

    tokens = Tokens.from_environment()
    if folder is not None:
        if typed := set_by("COMMANDLINE", "ledger", *_OF_KAFKA):
            raise InputError(f"--{typed[0]} does not go with a case folder, which is shown alone")
        if folder.is_file() and folder.suffix in (".db", ".sqlite"):
            raise InputError(f"{folder} is not a case folder; if it is a ledger, give it as --ledger {folder}")
        serve(service.run_on_folder(folder, tokens, host, port))
        return
    if no_broker and (typed := set_by("COMMANDLINE", *_OF_KAFKA)):
        raise InputError(f"--{typed[0]} does not go with --no-broker")
    if no_broker and ledger is None:
        raise InputError("--no-broker needs --ledger, or a case folder")
    names_kafka = len(set_by("DEFAULT", *_OF_KAFKA)) < len(_OF_KAFKA)
    if ledger is not None and (no_broker or (not names_kafka and service.is_filled_from_folders(ledger))):
        serve(service.run_on_ledger(ledger, tokens, host, port))
        return
    try:
        serve(service.run_console(Broker(broker, prefix), partitions, ledger, tokens, host, port))
    except BrokerError as error:
        raise BrokerError(f"{error}\nwith no broker, give a case folder, or --ledger FILE --no-broker") from None
