"""Sends a case to Kafka at a multiple of real time, or flat out."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from processors.settlement.engine.span import Hours
from schemas.market_time import DAY, INTERVAL, SECOND, hour_of
from streams.kafka.stamps import needs_header
from streams.kafka.writer import Publisher, encode_stages
from streams.replay.live_order import moments
from streams.replay.load_profile import LoadProfile, first_live_hour

_LONGEST_GAP = 7 * DAY
"""Input that lies ahead of the wall clock, and this long after the rest of its case, is taken to be misdated."""


class Sent(NamedTuple):
    """One period of a replay that has been sent."""

    market_time: int
    due_at: float
    """When these messages should have left, by the wall clock."""
    messages: int


@dataclass
class ReplayProducer:
    """Sends a case's input in the order, and at the pace, of a live market."""

    hours: Callable[[], Hours]
    profile: LoadProfile
    speed: float = 0
    """A multiple of real time. 0 means as fast as possible."""
    shift_to_now: bool = False
    skip_ms: int = 0
    """This much of the case is sent at once, before pacing starts."""

    def __post_init__(self) -> None:
        self._origin = first_live_hour(self.hours())
        if self.shift_to_now:
            self.profile = replace(self.profile, shift_ms=hour_of(int(time.time() * SECOND)) - self._origin)

    def input(self) -> Hours:
        return self.profile.input(self.hours())

    async def play(self, out: Publisher) -> AsyncIterator[Sent]:
        """Input due before the start is sent at once. With `shift_to_now`, that is the elapsed part of this hour."""
        every_ms = SECOND if self.speed and not self.profile.frames else INTERVAL
        began, reached = None, self._origin + self.profile.shift_ms
        for due, batch in moments(self.input(), every_ms, self.profile.delivered):
            stages = encode_stages(batch, frames=self.profile.frames)
            due_at = time.time()
            if began is None and due > self._origin + self.skip_ms + self.profile.shift_ms:
                began = due_at
            if self.speed and began is not None:
                origin = began * SECOND if self.shift_to_now else self._origin + self.skip_ms
                due_at = began + max(due - origin, 0) / SECOND / self.speed
                await asyncio.sleep(due_at - time.time())
            if not needs_header(due) or due <= reached + _LONGEST_GAP:
                reached = max(reached, due)
            for messages in stages:
                await out.send(messages, ahead=due <= reached and needs_header(due))
            yield Sent(due, due_at, sum(map(len, stages)))
