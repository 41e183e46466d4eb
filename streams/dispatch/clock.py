"""Market time, as the units' telemetry tells it."""

from statistics import median_low

from schemas.market_time import ALWAYS, MINUTE

_SILENT_AFTER = 10 * MINUTE
_MOST_LEAD = 15 * MINUTE


class TelemetryClock:
    """Market time: the end of the newest sample. Units far ahead of the rest are ignored, as their date is wrong."""

    def __init__(self) -> None:
        self.now = ALWAYS
        self.first: int | None = None
        """When the earliest sample starts."""
        self._ends: dict[str, int] = {}

    def observe(self, resource: str, start: int, end: int) -> None:
        self.first = min(start, self.first or start)
        self._ends[resource] = end

    def advance(self) -> int:
        if ends := [end for end in self._ends.values() if end >= self.now - _SILENT_AFTER]:
            most = median_low(ends) + _MOST_LEAD
            self.now = max(self.now, *(end for end in ends if end <= most))
        return self.now
