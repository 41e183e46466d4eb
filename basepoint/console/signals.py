"""The input that the console draws: registrations, and a bounded window of samples, base points and prices."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from processors.settlement.engine.market_clock import MarketClock
from schemas import tables
from schemas.market_time import HOUR, INTERVAL, TICK, hour_of
from schemas.tables import Array, Table

KEPT_HOURS = 30
_TICKS = HOUR // TICK
_TICKS_AT_ONCE = 1 << 20

Segment: TypeAlias = tuple[int, int, float]
"""A value, from a start to an end."""


def _keep_nearest(hours: dict[int, dict[str, Array]] | dict[int, dict[str, dict[int, Segment]]], now: int) -> None:
    """Keeps the hours nearest to the market clock, so that input with a wrong date cannot evict the current hours."""
    for hour in sorted(hours, key=lambda hour: abs(hour - now))[KEPT_HOURS:]:
        del hours[hour]


class SampleWindow:
    """Each resource's value at every six-second tick."""

    def __init__(self) -> None:
        self._hours: dict[int, dict[str, Array]] = {}

    def take(self, table: Table, now: int) -> None:
        for _, part in table.split(np.cumsum(table["hold_ms"] // TICK + 1) // _TICKS_AT_ONCE):
            first = -(-part["time"] // TICK)
            counts = -(-(part["time"] + part["hold_ms"]) // TICK) - first
            ticks = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
            spread = part.take(np.repeat(np.arange(len(part)), counts)).replace(time=ticks * TICK)
            for hour, rows in spread.split(hour_of(spread["time"])):
                held = self._hours.setdefault(hour, {})
                for code, own in rows.split(rows.subjects):
                    if (name := own.names[code]) not in held:
                        held[name] = np.full(_TICKS, np.nan, np.float32)
                    held[name][(own["time"] - hour) // TICK] = own["mw"]
            _keep_nearest(self._hours, now or int(np.median(part["time"])))

    def between(self, resource: str, start: int, end: int) -> Array:
        """The value at every tick from `start` to `end`, which are whole hours. It is NaN where nothing is known."""
        nothing = np.full(_TICKS, np.nan)
        hours = [self._hours.get(hour, {}).get(resource, nothing) for hour in range(start, end, HOUR)]
        return np.concatenate(hours, dtype=np.float64)

    def known_until(self, resource: str, now: int) -> int | None:
        """The end of the resource's newest sample in the hours up to now's."""
        for hour in sorted((hour for hour in self._hours if hour <= now), reverse=True):
            if (values := self._hours[hour].get(resource)) is not None:
                return hour + (int(np.flatnonzero(~np.isnan(values))[-1]) + 1) * TICK
        return None


class IntervalValues:
    """A value for each interval, by resource or price node."""

    def __init__(self) -> None:
        self._hours: dict[int, dict[str, dict[int, Segment]]] = {}

    def take(self, keys: Iterable[str], starts: Array, ends: Array, values: Array, now: int) -> None:
        for key, start, end, value in zip(keys, starts.tolist(), ends.tolist(), values.tolist(), strict=True):
            self._hours.setdefault(hour_of(end - 1), {}).setdefault(key, {})[end] = (start, end, value)
        _keep_nearest(self._hours, now or int(np.median(ends)))

    def between(self, key: str, start: int, end: int) -> list[Segment]:
        """The intervals that end between two whole hours, in order."""
        hours = (self._hours.get(hour, {}).get(key, {}) for hour in range(start, end, HOUR))
        return [segments[at] for segments in hours for at in sorted(segments)]


class Registration(NamedTuple):
    """A resource's owner, kind and price node from some time on."""

    participant: str
    kind: str
    price_node: str


class Signals:
    """The registrations and the recent telemetry, AGC, base points and prices."""

    def __init__(self) -> None:
        self.clock = MarketClock()
        """Follows the prices on the topic, so it may be ahead of the workers' clocks."""
        self.telemetry, self.agc = SampleWindow(), SampleWindow()
        self.base_points, self.prices = IntervalValues(), IntervalValues()
        self._registrations: defaultdict[str, dict[int, Registration]] = defaultdict(dict)
        self._nodes: dict[str, str] = {}

    def take(self, table: Table) -> None:
        if not len(table):
            return
        times = table["time"]
        if table.schema is tables.TELEMETRY or table.schema is tables.AGC:
            (self.agc if table.schema is tables.AGC else self.telemetry).take(table, self.clock.now)
        elif table.schema is tables.BASE_POINTS:
            resources = table.texts("resource")
            self.base_points.take(resources, times - INTERVAL, times, table["base_point_mw"], self.clock.now)
        elif table.schema is tables.REAL_TIME_PRICES:
            self.clock.see_prices(times)
            self._nodes |= zip(table.texts("ptid"), nodes := table.texts("node"), strict=True)
            self.prices.take(nodes, table["start"], times, table["lbmp"], self.clock.now)
        elif table.schema is tables.RESOURCES:
            columns = (table.texts(name) for name in ("resource", *Registration._fields))
            for valid_from, resource, *fields in zip(times.tolist(), *columns, strict=True):
                self._registrations[resource][valid_from] = Registration(*fields)

    def node(self, name_or_ptid: str) -> str:
        return self._nodes.get(name_or_ptid, name_or_ptid)

    def participants(self) -> set[str]:
        return {entry.participant for dated in self._registrations.values() for entry in dated.values()}

    def resources(self) -> Iterable[str]:
        return self._registrations.keys()

    def registered_spans(
        self, resource: str, participant: str | None, start: int, end: int
    ) -> list[tuple[int, int, Registration]]:
        """The parts of [start, end) in which the resource is this participant's, or with None anyone's."""
        dated = self._registrations.get(resource, {})
        starts = sorted(dated)
        return [
            (max(since, start), min(until, end), dated[since])
            for since, until in zip(starts, [*starts[1:], end], strict=False)
            if max(since, start) < min(until, end) and participant in (None, dated[since].participant)
        ]

    def may_see(self, participant: str | None, resource: str, instant: int) -> bool:
        return participant is None or bool(self.registered_spans(resource, participant, instant, instant + 1))
