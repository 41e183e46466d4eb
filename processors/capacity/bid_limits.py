"""How far each resource's standing day-ahead bid reaches, hour by hour. Nothing else of a bid is kept."""

from collections.abc import Sequence

import numpy as np

from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.tables import Array

_PAGE_HOURS = 256
_NO_BID = -np.inf


class BidLimits:
    """Takes bid steps in any order. Its memory grows with resources times hours, and not with the number of steps."""

    def __init__(self, resources: Sequence[str]) -> None:
        self._rows = {name: row for row, name in enumerate(resources)}
        self._has_bid = np.zeros(len(resources), bool)
        self._pages: dict[int, Array] = {}
        """For each run of hours: the last `to_mw` by resource and hour, for bids with no market and for day-ahead."""
        self.first, self.last = FOREVER, ALWAYS
        """The hours of the first and last steps, in either market."""

    def add(self, rows: Array, hour_starts: Array, to_mw: Array, *, day_ahead: Array, real_time: Array) -> None:
        """`rows` are positions in `resources`. The two masks mark the steps that name their market."""
        self._has_bid[rows] = True
        self.first, self.last = min(self.first, int(hour_starts.min())), max(self.last, int(hour_starts.max()))
        pages, hours = np.divmod(hour_starts // HOUR, _PAGE_HOURS)
        cells = (rows * _PAGE_HOURS + hours) * 2 + day_ahead
        for page in (np.flatnonzero(np.bincount(pages - pages.min())) + pages.min()).tolist():
            if page not in self._pages:
                self._pages[page] = np.full((len(self._rows), _PAGE_HOURS, 2), _NO_BID)
            chosen = (pages == page) & ~real_time
            np.maximum.at(self._pages[page].reshape(-1), cells[chosen], to_mw[chosen])

    def has_bid(self, resource: str) -> bool:
        return resource in self._rows and bool(self._has_bid[self._rows[resource]])

    def standing(self, resources: Sequence[str], start: int, end: int) -> Array:
        """MW by resource and hour. It is 0 before the first bid, and for a bid that ends below 0."""
        rows = np.array([self._rows[name] for name in resources], int)
        first, last = start // HOUR, end // HOUR
        # Column 0 holds the bid that was made last before `start`.
        made = np.full((len(rows), 1 + last - first), _NO_BID)
        for page in sorted(page for page in self._pages if page * _PAGE_HOURS < last):
            unnamed, named = np.moveaxis(self._pages[page][rows], 2, 0)
            bids, hours = np.where(named > _NO_BID, named, unnamed), page * _PAGE_HOURS + np.arange(_PAGE_HOURS)
            made[:, 0] = _held(np.column_stack([made[:, 0], bids[:, hours < first]]))[:, -1]
            within = (hours >= first) & (hours < last)
            made[:, 1 + hours[within] - first] = bids[:, within]
        return np.asarray(np.maximum(_held(made)[:, 1:], 0))


def _held(bids: Array) -> Array:
    """Lets each bid stand until the next in its row."""
    latest = np.maximum.accumulate(np.where(bids > _NO_BID, np.arange(bids.shape[1]), 0), axis=1)
    return np.take_along_axis(bids, latest, axis=1)
