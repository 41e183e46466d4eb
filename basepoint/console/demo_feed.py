"""Feeds the console from the embedded mode, on the simulated day as it plays."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import orjson

from basepoint.console.day import LineSummary
from basepoint.console.history import scratch_ledger
from basepoint.console.server import application, serving
from basepoint.console.state import ConsoleState
from basepoint.simulator.demo import START
from processors.settlement.line_json import line_json
from processors.settlement.lines import waiting_lines
from schemas.lines import Line
from schemas.market_time import HOUR, INTERVAL, MINUTE, SECOND
from schemas.tables import TELEMETRY, Array, Table, by_hour
from streams.kafka.writer import OutgoingMessage, encode
from streams.replay.live_order import moments
from streams.runtime.tokens import Tokens
from streams.runtime.web import started
from streams.settlement.app import SettlementApp
from streams.settlement.checkpoint import Checkpoint
from streams.settlement.embedded import Embedded

OPENING = START + 9 * HOUR + 30 * MINUTE
"""The day up to here is settled at once, so the console opens on something to see."""
_OUTAGE = ("WIND_1", OPENING - 20 * MINUTE, OPENING + 20 * MINUTE)
"""This resource's telemetry stops and then comes all at once, so its lines are estimated and then revised."""

log = logging.getLogger(__name__)


class EmbeddedFeed:
    def __init__(self, floor: ConsoleState, app: SettlementApp) -> None:
        self._floor, self._app, self._embedded = floor, app, Embedded(app)
        self._newest_telemetry = 0

    async def send(self, messages: Iterable[OutgoingMessage]) -> None:
        floor, engine = self._floor, self._embedded.engine
        step = await self._embedded.send(messages)
        issued = [orjson.loads(text) for lines in step.lines for text in line_json(lines)]
        await asyncio.to_thread(floor.history.ledger.post, map(Line.model_validate, issued))
        telemetry = (int(table["time"].max()) for table in step.decoded.tables if table.schema is TELEMETRY)
        self._newest_telemetry = max([self._newest_telemetry, *telemetry])
        waiting = waiting_lines(engine.waiting())
        checkpoint = Checkpoint(
            partitions=1,
            clock=replace(engine.clock),
            newest_telemetry=self._newest_telemetry,
            waiting_lines=len(waiting),
            waiting_examples=waiting,
        )
        self._app.metrics.show(0, checkpoint, {})
        floor.engines = [checkpoint]
        floor.rejects += step.decoded.rejects
        floor.take_input(step.decoded.tables, time.time())
        floor.take_lines(list(map(LineSummary.of, issued)))


def _with_outage(table: Table, due: Array) -> tuple[Table, Array]:
    resource, start, end = _OUTAGE
    if table.schema is not TELEMETRY:
        return table, due
    held = (np.array(table.texts("resource")) == resource) & (due > start) & (due < end)
    return table, np.where(held, end, due)


def _due_by(instant: float, timeline: deque[tuple[int, list[Table]]]) -> Iterator[OutgoingMessage]:
    """Takes them off the timeline."""
    while timeline and timeline[0][0] <= instant:
        for table in timeline.popleft()[1]:
            yield from encode(table)


async def serve_demo(day: Sequence[Table], speed: float, tokens: Tokens, host: str, port: int) -> None:
    """Until it is cancelled. `speed` is a multiple of real time."""
    async with started(app := SettlementApp()):
        with scratch_ledger() as ledger:
            floor = ConsoleState(ledger, simulated=True)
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
