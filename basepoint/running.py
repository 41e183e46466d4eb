"""Runs a command's coroutine: its logs, its signals, and Kafka's errors in plain words."""

import asyncio
import gc
import logging
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

from streams.broker import BrokerError

_Result = TypeVar("_Result")


def run(work: Coroutine[Any, Any, _Result]) -> _Result:
    # These libraries log every retry, and their failures reach us as exceptions.
    for library in ("aiokafka", "faust", "mode"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    # Batches are tens of thousands of short-lived objects, which the collector would otherwise scan again and again.
    gc.freeze()
    gc.set_threshold(200_000)
    try:
        return asyncio.run(work)
    except KafkaError as error:
        raise BrokerError(f"Kafka failed: {error!r}") from None


def serve(work: Coroutine[Any, Any, None]) -> None:
    """For a command that runs until it is interrupted or terminated: either cancels `work`, and is a clean exit."""

    async def until_stopped() -> None:
        task = asyncio.create_task(work)
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, task.cancel)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    run(until_stopped())
