"""The Faust app and its three agents. The worker and the embedded mode run the same ones."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

import faust
from faust.app import base

from streams.settlement.metrics import SettlementMetrics
from streams.settlement.record_batch import RecordBatch

_COMMITS_AT_ONCE = 16


class LocalApp(faust.App):
    """A Faust app whose agents read in-memory channels. Faust's own Kafka path skips a message when an agent raises."""

    logger = logging.getLogger("faust.app")

    class BootStrategy(base.BootStrategy):
        enable_kafka = False

    def __init__(self, name: str, **settings: Any) -> None:
        defaults: dict[str, Any] = {"broker": "kafka://unused", "web_enabled": False, "web_bind": "127.0.0.1"}
        # Without its own prefix, Faust would take settings from variables such as BROKER_URL.
        super().__init__(name, loop=asyncio.get_running_loop(), env_prefix="BASEPOINT_FAUST", **defaults | settings)

    async def on_first_start(self) -> None:
        """There are no tables, so no data directory is made."""

    async def on_start(self) -> None:
        self.finalize()
        self.flow_control.resume()

    async def _wait_for_table_recovery_completed(self) -> bool:
        return False


class SettlementApp(LocalApp):
    logger = LocalApp.logger

    def __init__(self, **settings: Any) -> None:
        super().__init__("basepoint", **settings)
        self.metrics = SettlementMetrics()
        publishing = self._stage(self._publish, None, concurrency=_COMMITS_AT_ONCE)
        self._decoding = self._stage(self._decode, self._stage(self._settle, publishing))

    async def process(self, step: RecordBatch) -> None:
        """Returns when the step is committed, or raises what a stage raised. A shard has one step under way at most."""
        await self._decoding.send(value=step)
        await step.done

    def _stage(self, work: Callable[[RecordBatch], Awaitable[None]], then: Any, concurrency: int = 1) -> Any:
        async def agent(steps: Any) -> None:
            async for step in steps:
                try:
                    await work(step)
                except Exception as error:
                    # Faust would restart the agent and go on with the next step.
                    if not step.done.done():
                        step.done.set_exception(error)
                    continue
                except asyncio.CancelledError:
                    step.done.cancel()
                    raise
                if then is not None:
                    await then.send(value=step)
                elif not step.done.done():
                    step.done.set_result(None)

        channel = self.channel(maxsize=_COMMITS_AT_ONCE)
        self.agent(channel, name=work.__name__.lstrip("_"), concurrency=concurrency)(agent)
        return channel

    async def _decode(self, step: RecordBatch) -> None:
        for topic, records in step.records.items():
            step.shard.decoder.decode(topic, records, step.decoded)

    async def _settle(self, step: RecordBatch) -> None:
        engine, read = step.shard.engine, step.shard.read_until(step.decoded)
        step.late = engine.add(step.decoded.tables)
        if read is not None:
            step.lines = engine.settle(read)
            engine.forget(read)

    async def _publish(self, step: RecordBatch) -> None:
        await step.shard.commit(step)
        self.metrics.count(step)
