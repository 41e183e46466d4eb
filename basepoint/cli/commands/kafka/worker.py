from typing import Annotated

import typer

from basepoint.cli import options

app = typer.Typer()


@app.command()
def worker(
    broker: options.BrokerAddress = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: options.Partitions = options.DEFAULT_PARTITIONS,
    horizon_hours: Annotated[int, typer.Option(min=2, help="How long corrections are settled as they come.")] = 48,
    metrics_port: Annotated[int, typer.Option(min=0, max=65535, help="For /metrics and /readyz; 0 for none.")] = 6066,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Settle from Kafka, with Faust agents, until stopped."""
    from basepoint.cli.running import serve
    from streams.kafka.broker import Broker
    from streams.settlement.service import run_worker

    serve(run_worker(Broker(broker, prefix), partitions, horizon_hours, metrics_port, metrics_host))
