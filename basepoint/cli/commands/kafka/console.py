import typer

from basepoint.cli import options

app = typer.Typer()


@app.command()
def console(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    ledger: options.LedgerUrl = None,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    port: options.ConsolePort = options.DEFAULT_CONSOLE_PORT,
    host: options.ConsoleHost = "127.0.0.1",
) -> None:
    """Serve the live console and its JSON API, with history from the ledger, until stopped."""
    from basepoint.cli.running import serve
    from basepoint.console.service import run_console
    from streams.kafka.broker import Broker
    from streams.runtime.tokens import Tokens

    serve(run_console(Broker(broker, prefix), partitions, ledger, Tokens.from_environment(), host, port))
