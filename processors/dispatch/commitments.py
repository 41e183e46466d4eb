"""What real-time commitment (RTC) has posted. Dispatch follows it in place of the units' own status and schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processors.dispatch.timeline import Timeline
from schemas.market_time import MINUTE
from schemas.tables import Array, StringDictionary

QUARTER_HOUR = 15 * MINUTE


class Decision(NamedTuple):
    """What RTC wants of a unit from one quarter hour on. None leaves the status or the MW to the unit's own rows."""

    quarter: int
    time: int
    """When dispatch acts on it. A start is early by the time that the unit needs to ramp to its minimum."""
    on: bool | None = None
    mw: float | None = None
    since: int = 0
    """When the unit took this status."""


class ProxyPrice(NamedTuple):
    """RTC's LBMP at a proxy bus in one quarter hour, and what each kind of limit adds to it (17.1.6.1)."""

    bus: str
    quarter: int
    lbmp: float
    transfer: float
    ramp: float
    nyca_ramp: float

    @property
    def congestion(self) -> float:
        return self.transfer + self.ramp + self.nyca_ramp


@dataclass(frozen=True)
class Posting:
    """The results of one RTC run, from the quarter hour after it posts."""

    posted_at: int
    decisions: dict[str, list[Decision]]
    proxy_prices: list[ProxyPrice]
    """Only for the quarter hours whose transactions this run was free to schedule."""


def _columns(decisions: Sequence[Decision]) -> dict[str, Array]:
    rows = [*decisions, Decision(0, 0)]
    return {name: np.array([getattr(row, name) for row in rows], float) for name in ("on", "mw", "since")}


class Commitments:
    """The binding decisions so far, followed by the last run's advice. So if no later run posts, that advice binds."""

    def __init__(self, resources: StringDictionary) -> None:
        self._resources = resources
        self.decisions: dict[str, list[Decision]] = {}
        self.proxy_prices: dict[tuple[str, int], ProxyPrice] = {}
        self._by_time, self._by_quarter = Timeline(_columns), Timeline(_columns)

    def post(self, posting: Posting) -> None:
        """Replaces the earlier advice, and drops what no interval can need any more."""
        first, past = posting.posted_at + QUARTER_HOUR, posting.posted_at - QUARTER_HOUR
        decisions = {}
        for resource in self.decisions | posting.decisions:
            old = [row for row in self.decisions.get(resource, ()) if row.quarter < first]
            del old[: max(sum(row.quarter <= past for row in old) - 1, 0)]
            rows = old + posting.decisions.get(resource, [Decision(first, first)])
            if any(row.on is not None or row.mw is not None for row in rows):
                decisions[resource] = rows
        prices = [price for price in self.proxy_prices.values() if price.quarter >= past]
        self.restore(decisions, prices + posting.proxy_prices)

    def restore(self, decisions: dict[str, list[Decision]], proxy_prices: Sequence[ProxyPrice]) -> None:
        self.decisions = decisions
        self.proxy_prices = {(price.bus, price.quarter): price for price in proxy_prices}
        self._by_time, self._by_quarter = Timeline(_columns), Timeline(_columns)
        for unit, rows in zip(self._resources.encode(list(decisions)).tolist(), decisions.values(), strict=True):
            for row in rows:
                self._by_quarter.put(unit, row.quarter, row)
            for row in acted_on(rows):
                self._by_time.put(unit, row.time, row)

    def at(self, instants: Array, *, by_quarter: bool = False) -> dict[str, Array]:
        """`on`, `mw` and `since`, by instant and unit, with NaN for None. `by_quarter` leaves starts on time."""
        timeline = self._by_quarter if by_quarter else self._by_time
        return timeline.at(np.arange(len(self._resources)), instants)


def acted_on(decisions: Sequence[Decision]) -> list[Decision]:
    """A unit's decisions, without those that an early start overtakes."""
    kept: list[Decision] = []
    for decision in decisions:
        kept = [*(row for row in kept if row.time < decision.time), decision]
    return kept
