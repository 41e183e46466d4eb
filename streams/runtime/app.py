"""The Faust app that every service is built on. aiokafka moves the batches, and Faust agents compute on them."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any, Generic, TypeVar

import faust
from faust.app import base

_Batch = TypeVar("_Batch")
_MOST_BATCHES_AT_ONCE = 16


class AgentApp(faust.App):
    """A Faust app whose agents read in-memory channels. Faust's own Kafka path skips a message when an agent raises."""

    logger = logging.getLogger("faust.app")

    class BootStrategy(base.BootStrategy):
        """Starts Faust without its Kafka consumer and producer."""

        enable_kafka = False

    def __init__(self, name: str, **settings: Any) -> None:
        defaults: dict[str, Any] = {"broker": "kafka://unused", "web_enabled": False, "web_bind": "127.0.0.1"}
        # Without its own prefix, Faust would take settings from variables such as BROKER_URL.
        super().__init__(name, loop=asyncio.get_running_loop(), env_prefix="BASEPOINT_FAUST", **defaults | settings)

    async def on_first_start(self) -> None:
        """There are no Faust tables, so no data directory is made."""

    async def on_start(self) -> None:
        self.finalize()
        self.flow_control.resume()

    async def _wait_for_table_recovery_completed(self) -> bool:
        return False


class Pipeline(Generic[_Batch]):
    """A chain of Faust agents, one for each stage, that a batch passes through in order.

    Make it before the app starts. The last stage commits, so it works on the batches of several partitions at once.
    """

    def __init__(self, app: AgentApp, *stages: Callable[[_Batch], Awaitable[None]]) -> None:
        self._entry: Any = None
        for stage in reversed(stages):
            agent = _agent(stage, self._entry)
            concurrency = _MOST_BATCHES_AT_ONCE if self._entry is None else 1
            self._entry = app.channel(maxsize=_MOST_BATCHES_AT_ONCE)
            app.agent(self._entry, name=stage.__name__.lstrip("_"), concurrency=concurrency)(agent)

    async def process(self, batch: _Batch) -> None:
        """Returns when the last stage is done, or raises what a stage raised. Send a partition's batches one by one."""
        done: asyncio.Future[None] = asyncio.Future()
        await self._entry.send(value=_Envelope(batch, done))
        await done


class _Envelope:
    """A batch, with the future that its sender waits on."""

    def __init__(self, batch: Any, done: asyncio.Future[None]) -> None:
        self.batch, self.done = batch, done


def _agent(stage: Callable[[Any], Awaitable[None]], next_channel: Any) -> Any:
    async def agent(envelopes: Any) -> None:
        async for envelope in envelopes:
            try:
                await stage(envelope.batch)
            except Exception as error:
                # If this were raised, Faust would restart the agent and skip the batch.
                if not envelope.done.done():
                    envelope.done.set_exception(error)
                continue
            except asyncio.CancelledError:
                envelope.done.cancel()
                raise
            if next_channel is not None:
                await next_channel.send(value=envelope)
            elif not envelope.done.done():
                envelope.done.set_result(None)

    return agent
