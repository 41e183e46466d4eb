from typing import Annotated

import typer

from basepoint.cli import options

app = typer.Typer()

DEFAULT_PORT = 8080
Port = Annotated[int, typer.Option("--port", min=1, max=65535, help="The console's port.")]
Host = Annotated[
    str, typer.Option("--host", metavar="ADDRESS", help="Any but loopback needs BASEPOINT_TOKEN or _TOKEN_FILE.")
]


@app.command(rich_help_panel="Kafka")
def console(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    ledger: options.LedgerUrl = None,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    port: Port = DEFAULT_PORT,
    host: Host = "127.0.0.1",
) -> None:
    """Serve the live console and its JSON API, with history from the ledger, until stopped."""
    from basepoint.cli.running import serve
    from basepoint.console.service import run_console
    from streams.kafka.broker import Broker
    from streams.runtime.tokens import Tokens

    serve(run_console(Broker(broker, prefix), partitions, ledger, Tokens.from_environment(), host, port))
