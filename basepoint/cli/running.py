"""Runs a command's coroutine: its logs, its signals, and Kafka's errors in plain words."""

import asyncio
import gc
import logging
import os
import signal
import sys
from collections.abc import Coroutine
from contextlib import closing
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

from basepoint.cli.logs import Secrets, last_kafka_warning, start_logging
from basepoint.cli.terminal import CRASHED
from schemas.errors import BasepointError
from streams.kafka.broker import BrokerError

_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


def run(work: Coroutine[Any, Any, _Result]) -> _Result:
    # These libraries also raise their failures, so their logs would say everything twice.
    for library in ("faust", "mode"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    # Batches are tens of thousands of short-lived objects, which the collector would otherwise scan again and again.
    gc.freeze()
    gc.set_threshold(200_000)
    with last_kafka_warning() as warning:
        try:
            return asyncio.run(work)
        except (KafkaError, BrokerError) as error:
            problem = str(error) if isinstance(error, BrokerError) else f"Kafka failed: {error!r}"
            cause = f"\nthe Kafka client's last warning: {warning.last}" if warning.last else ""
            raise BrokerError(Secrets(os.environ).hide(problem + cause)) from None


def serve(work: Coroutine[Any, Any, None]) -> None:
    """Runs `work` until SIGINT or SIGTERM, either of which cancels it and is a clean exit."""
    from prometheus_client import disable_created_metrics

    async def until_stopped() -> None:
        task = asyncio.create_task(work)
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, task.cancel)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    with closing(work):
        start_logging()
        # Prometheus would store each counter's creation time as one more series.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        try:
            run(until_stopped())
        except BasepointError:
            raise
        except Exception:
            log.critical("Stopping on an unexpected error", exc_info=True)
            sys.exit(CRASHED)
