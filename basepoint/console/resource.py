"""One resource's view of a day: its totals, its lines and its traces."""

import asyncio
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np

from basepoint.console.day import DAY_AHEAD, Day, LineJson, LineSummary, ResourceSummary, by_charge, span_of
from basepoint.console.signals import Segment, Signals
from basepoint.console.state import ConsoleState
from schemas.market_time import HOUR, INTERVAL, TICK, iso, parse_instant
from schemas.tables import Array


def _ticks(segments: Iterable[Segment], start: int, end: int) -> Array:
    """Spreads segments over six-second ticks. Where segments overlap, the first one wins."""
    values = np.full((end - start) // TICK, np.nan)
    for since, until, value in reversed(list(segments)):
        values[max(-(-(since - start) // TICK), 0) : max(-(-(until - start) // TICK), 0)] = value
    return values


def _segments(values: Array, start: int) -> list[Segment]:
    """Joins consecutive ticks of equal value into segments, and leaves out the unknown ones."""
    values = np.round(values, 3)
    firsts = np.flatnonzero(np.diff(np.nan_to_num(values, nan=1e18), prepend=np.nan) != 0)
    edges, known = start + np.append(firsts, len(values)) * TICK, ~np.isnan(values[firsts])
    columns = (edges[:-1], edges[1:], values[firsts])
    return list(zip(*(column[known].tolist() for column in columns), strict=True))


def _traces(
    signals: Signals, resource: str, participant: str | None, lines: Sequence[LineJson], start: int, end: int
) -> dict[str, Array]:
    """The chart's series at every tick.

    They come from recent input while the resource was the participant's, and otherwise from the lines' determinants.
    """
    spans = signals.registered_spans(resource, participant, start, end)
    theirs = ~np.isnan(_ticks(((since, until, 0) for since, until, _ in spans), start, end)) | (participant is None)
    prices = (
        (max(begin, since), min(finish, until), lbmp)
        for since, until, registration in spans
        for begin, finish, lbmp in signals.prices.between(signals.node(registration.price_node), start, end)
    )
    held = {
        "base_point_mw": _ticks(signals.base_points.between(resource, start, end), start, end),
        "agc_mw": signals.agc.between(resource, start, end),
        "actual_mw": signals.telemetry.between(resource, start, end),
        "lbmp": _ticks(prices, start, end),
    }
    # An estimated line's determinants may be substitutes, which must not be drawn as if they were measured.
    complete = [line for line in lines if line["status"] == "complete"]
    traces = {}
    for name, values in held.items():
        recorded = (
            (parse_instant(line["start"]), parse_instant(line["end"]), line["determinants"][name])
            for line in complete
            if name in line.get("determinants", {})
        )
        traces[name] = np.where(theirs & ~np.isnan(values), values, _ticks(recorded, start, end))
    return traces


async def resource_view(
    state: ConsoleState, resource: str, date_: date, participant: str | None, hours: int | None
) -> dict[str, Any] | None:
    """None if the participant has no such resource on that day. The traces cover the last `hours`, or the day."""
    start, end = span_of(date_)
    unfiltered = await asyncio.to_thread(list, state.history.snapshot().latest(start, end, resource))
    lines: list[LineJson] = [line for line in unfiltered if participant in (None, line["participant"])]
    spans = state.signals.registered_spans(resource, participant, start, end)
    if not lines and not spans:
        return None
    today = date_ == state.today
    line_summaries = sorted(map(LineSummary.of, lines), key=lambda line: (line.end, line.start, line.id))
    summary = ResourceSummary(
        Day(date_, line_summaries).accounts(None).get(resource, {}), state.clock if today else None
    )
    since, until = start, end
    if hours is not None:
        settled = (line.end for line in line_summaries if line.charge not in DAY_AHEAD)
        newest = max([state.clock + INTERVAL, *settled]) if today else end
        until = min(max(-(-newest // INTERVAL) * INTERVAL, start + hours * HOUR), end)
        since = max(until - hours * HOUR, start)
    traces = _traces(state.signals, resource, participant, lines, start, end)
    window = slice((since - start) // TICK, (until - start) // TICK)
    silent = state.silent_since(resource, participant) if today else None
    return summary.shown() | {
        "resource": resource,
        "kind": spans[-1][2].kind if spans else None,
        "price_node": spans[-1][2].price_node if spans else None,
        "day": date_,
        "today": today,
        "midnight": iso(start),
        "start": iso(since),
        "end": iso(until),
        "silent_since": iso(silent) if silent else None,
        "charges": by_charge(summary.cents),
        "lines": [line.shown() for line in line_summaries],
        "traces": {name: _segments(values[window], since) for name, values in traces.items()},
    }
