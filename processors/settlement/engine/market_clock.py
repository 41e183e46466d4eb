"""The market clock, which tells time by the data alone."""

from dataclasses import dataclass, field

import numpy as np

from schemas.market_time import ALWAYS, HOUR
from schemas.tables import Array

_MOST_DOUBTED = 100


@dataclass
class MarketClock:
    """Market time, as shown by real-time prices and clock messages. The wall clock plays no part."""

    now: int = ALWAYS
    """The end of the newest real-time price."""
    closed: int = ALWAYS
    """A sender has declared that it has no more input up to this instant."""
    doubted: list[int] = field(default_factory=list)
    """The ends of prices later than `now` that have not moved the clock, because no other price is near them."""

    def see_prices(self, ends: Array) -> None:
        """A price moves the clock only if another ends within the hour before it, so one wrong date cannot."""
        ends = np.unique(np.concatenate([ends, np.array([self.now, *self.doubted])]))
        self.now = int(ends[1:][np.diff(ends) <= HOUR].max(initial=self.now))
        self.doubted = ends[ends > self.now][:_MOST_DOUBTED].tolist()

    def close(self, through: int) -> None:
        self.closed = max(self.closed, through)

    @property
    def lateness_cutoff(self) -> int:
        """Periods that end by this instant no longer wait for input, because a later interval has a price or a sender
        has closed them.
        """
        return max(self.now - 1, self.closed)
