"""Feeds the console from the embedded mode, on the simulated day as it plays."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import orjson

from basepoint.console.day import Brief
from basepoint.console.floor import Floor
from basepoint.console.history import scratch_ledger
from basepoint.console.server import application, serving
from basepoint.simulator.demo import START
from processors.settlement.line_json import line_json
from processors.settlement.lines import waiting_lines
from schemas.lines import Line
from schemas.market_time import HOUR, INTERVAL, MINUTE, SECOND
from schemas.tables import TELEMETRY, Array, Table, by_hour
from streams.access import Tokens
from streams.app import SettlementApp
from streams.checkpoint import Checkpoint
from streams.embedded import Embedded
from streams.publish import Message, encode
from streams.replay import moments
from streams.web import started

OPENING = START + 9 * HOUR + 30 * MINUTE
"""The day up to here is settled at once, so the console opens on something to see."""
_OUTAGE = ("WIND_1", OPENING - 20 * MINUTE, OPENING + 20 * MINUTE)
"""This resource's telemetry stops and then comes all at once, so its lines are estimated and then revised."""

log = logging.getLogger(__name__)


class EmbeddedFeed:
    def __init__(self, floor: Floor, app: SettlementApp) -> None:
        self._floor, self._app, self._embedded = floor, app, Embedded(app)
        self._newest_telemetry = 0

    async def send(self, messages: Iterable[Message]) -> None:
        floor, book = self._floor, self._embedded.book
        step = await self._embedded.send(messages)
        issued = [orjson.loads(text) for lines in step.lines for text in line_json(lines)]
        await asyncio.to_thread(floor.history.ledger.post, map(Line.model_validate, issued))
        telemetry = (int(table["time"].max()) for table in step.decoded.tables if table.layout is TELEMETRY)
        self._newest_telemetry = max([self._newest_telemetry, *telemetry])
        waiting = waiting_lines(book.waiting())
        checkpoint = Checkpoint(
            partitions=1,
            clock=replace(book.clock),
            newest_telemetry=self._newest_telemetry,
            waiting_lines=len(waiting),
            waiting_examples=waiting,
        )
        self._app.metrics.show(0, checkpoint, {})
        floor.books = [checkpoint]
        floor.rejects += step.decoded.rejects
        floor.take_input(step.decoded.tables, time.time())
        floor.take_lines(list(map(Brief.of, issued)))


def _with_outage(table: Table, due: Array) -> tuple[Table, Array]:
    resource, start, end = _OUTAGE
    if table.layout is not TELEMETRY:
        return table, due
    held = (np.array(table.texts("resource")) == resource) & (due > start) & (due < end)
    return table, np.where(held, end, due)


def _due_by(instant: float, timeline: deque[tuple[int, list[Table]]]) -> Iterator[Message]:
    """Takes them off the timeline."""
    while timeline and timeline[0][0] <= instant:
        for table in timeline.popleft()[1]:
            yield from encode(table)


async def serve_demo(day: Sequence[Table], speed: float, tokens: Tokens, host: str, port: int) -> None:
    """Until it is cancelled. `speed` is a multiple of real time."""
    async with started(app := SettlementApp()):
        with scratch_ledger() as ledger:
            floor = Floor(ledger, simulated=True)
            feed = EmbeddedFeed(floor, app)
            timeline = deque(moments(by_hour(day), INTERVAL, _with_outage))
            await feed.send(_due_by(OPENING, timeline))
            floor.ready = True
            async with serving(application(floor, tokens, registry=app.metrics.registry), host, port):
                began = time.monotonic()
                while timeline:
                    await asyncio.sleep(began + (timeline[0][0] - OPENING) / SECOND / speed - time.monotonic())
                    await feed.send(_due_by(OPENING + (time.monotonic() - began) * SECOND * speed, timeline))
                floor.problems["demo"] = "The simulated day is over. These are its final figures."
                log.info("The simulated day is over. The console stays up until it is stopped")
                await asyncio.Event().wait()
