"""A worker as a process: its topics, its Faust app and its HTTP routes."""

from streams.app import SettlementApp
from streams.broker import Broker
from streams.web import add_routes, started, web_settings
from streams.worker import Worker


async def run_worker(broker: Broker, partitions: int, horizon_hours: int, metrics_port: int) -> None:
    """Until it is cancelled, or meets an error that it must not go on after."""
    partitions = await broker.create_topics(partitions)
    app = SettlementApp(**web_settings(metrics_port))
    worker = Worker(app, broker, partitions, horizon_hours)
    add_routes(app, app.metrics.registry, lambda: worker.ready)
    async with started(app), worker:
        await worker.failure
