"""Feeds the console from the embedded mode, on the simulated day as it plays."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import orjson

from basepoint.console.day import LineSummary
from basepoint.console.history import scratch_ledger
from basepoint.console.live_losses import losses_from_input
from basepoint.console.server import application, serving
from basepoint.console.state import ConsoleState
from basepoint.reports.money_lost.report import MoneyLost
from processors.settlement.line_json import line_json
from processors.settlement.lines import waiting_lines
from schemas.lines import Line
from schemas.market_time import HOUR, INTERVAL, MINUTE, SECOND
from schemas.tables import TELEMETRY, Array, Table, TableSchema, by_hour, concatenate
from streams.kafka.writer import OutgoingMessage, encode
from streams.replay.live_order import moments
from streams.runtime.tokens import Tokens
from streams.runtime.web import started
from streams.settlement.app import SettlementApp
from streams.settlement.checkpoint import Checkpoint
from streams.settlement.embedded import Embedded

_OPENS_AFTER = 9 * HOUR + 30 * MINUTE
"""This much of the day is settled at once, so that the console opens with something to show."""
_OUTAGE_RESOURCE, _HALF_OUTAGE = "WIND_1", 20 * MINUTE
"""This resource's telemetry is held back around the opening, so that its lines are estimated and then revised."""

log = logging.getLogger(__name__)


class EmbeddedFeed:
    """Settles messages in this process, with no broker, and passes the results to the console's state."""

    def __init__(self, state: ConsoleState, app: SettlementApp) -> None:
        self._state, self._app, self._embedded = state, app, Embedded(app)
        self._newest_telemetry = 0
        self._input: dict[TableSchema, Table] = {}
        """All that has been sent, which for the demo is one day."""
        state.losses.source = self._losses

    async def _losses(self, day: date) -> MoneyLost:
        return await losses_from_input(self._state, by_hour(self._input.values()), day, self._state.clock)

    async def send(self, messages: Iterable[OutgoingMessage]) -> None:
        state, engine = self._state, self._embedded.engine
        batch = await self._embedded.send(messages)
        issued = [orjson.loads(text) for lines in batch.lines for text in line_json(lines)]
        await asyncio.to_thread(state.history.ledger.post, map(Line.model_validate, issued))
        telemetry = (int(table["time"].max()) for table in batch.decoded.tables if table.schema is TELEMETRY)
        self._newest_telemetry = max([self._newest_telemetry, *telemetry])
        waiting = waiting_lines(engine.waiting())
        checkpoint = Checkpoint(
            partitions=1,
            clock=replace(engine.clock),
            newest_telemetry=self._newest_telemetry,
            waiting_lines=len(waiting),
            waiting_examples=waiting,
        )
        self._app.metrics.set_progress(0, checkpoint, {})
        for table in batch.decoded.tables:
            before = self._input.get(table.schema)
            self._input[table.schema] = table if before is None else concatenate([before, table])
        state.checkpoints = [checkpoint]
        state.rejects += batch.decoded.rejects
        state.take_input(batch.decoded.tables, time.time())
        state.take_lines(list(map(LineSummary.of, issued)))


def _with_outage(opening: int, table: Table, due: Array) -> tuple[Table, Array]:
    start, end = opening - _HALF_OUTAGE, opening + _HALF_OUTAGE
    if table.schema is not TELEMETRY:
        return table, due
    held = (np.array(table.texts("resource")) == _OUTAGE_RESOURCE) & (due > start) & (due < end)
    return table, np.where(held, end, due)


def _due_by(instant: float, timeline: deque[tuple[int, list[Table]]]) -> Iterator[OutgoingMessage]:
    """Removes the tables that are due by `instant` from the timeline, and yields their messages."""
    while timeline and timeline[0][0] <= instant:
        for table in timeline.popleft()[1]:
            yield from encode(table)


async def _play(
    state: ConsoleState, feed: EmbeddedFeed, timeline: deque[tuple[int, list[Table]]], opening: int, speed: float
) -> None:
    began = time.monotonic()
    while timeline:
        await asyncio.sleep(began + (timeline[0][0] - opening) / SECOND / speed - time.monotonic())
        paused_at = time.monotonic()
        await state.playing.wait()
        began += time.monotonic() - paused_at
        await feed.send(_due_by(opening + (time.monotonic() - began) * SECOND * speed, timeline))


async def serve_demo(day: Sequence[Table], speed: float, tokens: Tokens, host: str, port: int) -> None:
    """Plays the day and serves the console until it is cancelled. `speed` is a multiple of real time."""
    opening = min(int(table["time"].min()) for table in day if table.schema is TELEMETRY) + _OPENS_AFTER
    async with started(app := SettlementApp()):
        with scratch_ledger() as ledger:
            state = ConsoleState(ledger, "demo")
            feed = EmbeddedFeed(state, app)
            timeline = deque(moments(by_hour(day), INTERVAL, partial(_with_outage, opening)))
            await feed.send(_due_by(opening, timeline))
            state.ready = True
            async with serving(application(state, tokens, registry=app.metrics.registry), host, port):
                await _play(state, feed, timeline, opening, speed)
                state.problems["demo"] = "The simulated day is over. These are its final figures."
                log.info("The simulated day is over. The console stays up until it is stopped")
                await asyncio.Event().wait()
