"""Merges topics by event time. On a backlog, the small topics would otherwise run days ahead of telemetry."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence

from schemas.market_time import ALWAYS, FOREVER, HOUR

_WINDOW = 16
_LOOKAHEAD = HOUR


class EventTimeMerge:
    """Tracks the event time that each topic has been read to, and says which topics to pause."""

    def __init__(self, topics: Iterable[str]) -> None:
        self._recent = {topic: deque[int](maxlen=_WINDOW) for topic in topics}

    def observe(self, topic: str, times: Sequence[int]) -> None:
        self._recent[topic].extend(times[-_WINDOW:])

    def position(self, topic: str) -> int:
        """How far a topic has been read: the median time of its last messages, which one wrong date cannot move."""
        recent = sorted(self._recent[topic])
        return recent[_WINDOW // 2 - 1] if len(recent) == _WINDOW else min(recent, default=ALWAYS)

    def watermark(self, behind: Collection[str]) -> int:
        """The instant from which input may be unread, given the topics that have unread messages."""
        return min(map(self.position, behind), default=FOREVER)

    def too_far_ahead(self, watermark: int) -> set[str]:
        """The topics to leave unread for now, so that a backlog stays in Kafka and not in memory."""
        full = (topic for topic, recent in self._recent.items() if len(recent) == _WINDOW)
        return {topic for topic in full if self.position(topic) > watermark + _LOOKAHEAD}
