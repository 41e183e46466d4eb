"""The real-time price over a span: the plain mean over the nodes at which the chosen resources are priced.

A ledger that was filled from Kafka keeps no prices. There, the price that one resource's lines record stands in.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import orjson

from basepoint.billing.ledger.entries import newest_of, read_entries
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import postings
from basepoint.billing.ledger.totals import day_of
from basepoint.console.day import span_of
from basepoint.console.signals import KEPT_HOURS, Segment
from basepoint.console.state import ConsoleState
from basepoint.console.views.kept_input import kept_tables
from basepoint.console.views.query import ViewChoice
from schemas.lines import Charge
from schemas.market_time import HOUR, INTERVAL, hour_of, parse_instant
from schemas.tables import REAL_TIME_PRICES


class PriceSeries(NamedTuple):
    """Prices in $/MWh, with gaps where none is known."""

    series: list[Segment]
    resource: str | None
    """The resource whose lines gave them, or None if they are the mean over the nodes."""


def _kept_means(ledger: Ledger, nodes: Collection[str], start: int, end: int) -> dict[int, Segment]:
    means: dict[int, Segment] = {}
    for table in kept_tables(ledger, [REAL_TIME_PRICES], start, end):
        wanted = np.array([name in nodes for name in table.names], bool)
        rows = wanted[table["node"]] | wanted[table["ptid"]]
        ends, firsts, places = np.unique(table["time"][rows], return_index=True, return_inverse=True)
        values = np.bincount(places, table["lbmp"][rows]) / np.bincount(places)
        segments = zip(table["start"][rows][firsts].tolist(), ends.tolist(), values.tolist(), strict=True)
        means |= {segment[1]: segment for segment in segments}
    return means


def _recent_means(state: ConsoleState, nodes: Collection[str], start: int, end: int) -> dict[int, Segment]:
    signals, found = state.signals, defaultdict[int, list[Segment]](list)
    now = signals.clock.now
    start, end = max(start, hour_of(now) - KEPT_HOURS * HOUR), min(end, hour_of(now) + HOUR)
    for node in set(map(signals.node, nodes)):
        for segment in signals.prices.between(node, start, end):
            found[segment[1]].append(segment)
    return {at: (each[0][0], at, sum(lbmp for *_, lbmp in each) / len(each)) for at, each in found.items() if at <= now}


def _from_lines(ledger: Ledger, choice: ViewChoice, resource: str, days: Iterable[date]) -> list[Segment]:
    """The price that one resource's lines record, for the intervals that start on a five-minute mark."""
    c, series = postings.c, []
    query = newest_of(None, None, resource=resource, charge=Charge.ENERGY_IMBALANCE)
    with ledger.database.reading() as connection:
        for day in days:
            for entry in read_entries(connection, query.where(c.start_ms.in_(range(*span_of(day), INTERVAL)))):
                line = orjson.loads(entry.line)
                if choice.takes(entry.participant, resource) and "lbmp" in line.get("determinants", {}):
                    series.append((entry.start_ms, parse_instant(line["end"]), line["determinants"]["lbmp"]))
    return sorted(series)


def _by_day(series: Iterable[Segment]) -> list[Segment]:
    days = defaultdict[int, list[Segment]](list)
    for segment in series:
        days[day_of(hour_of(segment[0]))].append(segment)
    return [
        (each[0][0], each[-1][1], float(np.average([s[2] for s in each], weights=[s[1] - s[0] for s in each])))
        for each in days.values()
    ]


async def price_series(state: ConsoleState, choice: ViewChoice, totals: dict[str, Any]) -> PriceSeries:
    """For each interval, or over a long span for each day, weighted by time. `totals` is the span's `totals_view`."""
    start, end, signals, ledger = choice.start, choice.end, state.signals, state.history.ledger
    nodes = {
        registration.price_node
        for resource in signals.resources()
        if choice.resource in (None, resource)
        for *_, registration in signals.registered_spans(resource, choice.participant, start, end)
    }
    means = await asyncio.to_thread(_kept_means, ledger, nodes, start, end)
    series, resource = sorted((means | _recent_means(state, nodes, start, end)).values()), None
    days = {row["day"] for row in totals["amounts"]}
    if len(priced := _by_day(series)) < len(days):
        busiest = max(totals["resources"], key=lambda row: abs(row["real_time_cents"]))["resource"]
        recorded = await asyncio.to_thread(_from_lines, ledger, choice, busiest, days)
        if len(_by_day(recorded)) > len(priced):
            series, resource = recorded, busiest
    shown = series if choice.is_hourly else _by_day(series)
    return PriceSeries([(since, until, round(lbmp, 2)) for since, until, lbmp in shown], resource)
