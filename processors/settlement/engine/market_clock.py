"""The market clock, which tells time by the data alone."""

from dataclasses import dataclass, field

import numpy as np

from schemas.market_time import ALWAYS, HOUR
from schemas.tables import Array

_MOST_DOUBTED = 100


@dataclass
class MarketClock:
    now: int = ALWAYS
    """The end of the newest real-time price."""
    closed: int = ALWAYS
    """A sender has said that it has nothing more up to here."""
    doubted: list[int] = field(default_factory=list)
    """Ends of prices that stand alone, ahead of `now`."""

    def see_prices(self, ends: Array) -> None:
        """A price moves the clock only if another ends within the hour before it, so one wrong date cannot."""
        ends = np.unique(np.concatenate([ends, np.array([self.now, *self.doubted])]))
        self.now = int(ends[1:][np.diff(ends) <= HOUR].max(initial=self.now))
        self.doubted = ends[ends > self.now][:_MOST_DOUBTED].tolist()

    def close(self, through: int) -> None:
        self.closed = max(self.closed, through)

    @property
    def lateness_cutoff(self) -> int:
        """Periods that end by this instant no longer wait for input: the clock is an interval past them."""
        return max(self.now - 1, self.closed)
