"""One resource's view of a day: its totals, its lines and its traces."""

import asyncio
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from basepoint.console.day import DAY_AHEAD, Day, LineJson, LineSummary, ResourceSummary, by_charge
from basepoint.console.signals import Segment, Signals
from basepoint.console.state import ConsoleState
from basepoint.console.views.kept_input import kept_signals
from basepoint.console.views.losses import losses_view
from basepoint.console.views.query import ViewChoice
from schemas.lines import Charge
from schemas.market_time import HOUR, INTERVAL, TICK, hour_of, iso, parse_instant
from schemas.tables import Array

_TICKS_IN_CHECK = 5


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


def _day_ahead(lines: Iterable[LineJson]) -> list[Segment]:
    return sorted(
        (parse_instant(line["start"]), parse_instant(line["end"]), line["determinants"]["day_ahead_mw"])
        for line in lines
        if line["charge"] == Charge.DA_ENERGY and "day_ahead_mw" in line.get("determinants", {})
    )


def _missed_checks(lines: Iterable[LineJson], since: int, until: int) -> list[tuple[float, ...]]:
    """The time, the output and the band of each check that the lines record as missed."""
    checks = {
        parse_instant(check["time"]): (check["actual_mw"], check["low_mw"], check["high_mw"])
        for line in lines
        for check in line.get("missed_checks", ())
    }
    return [(at, *values) for at, values in sorted(checks.items()) if since <= at < until]


def _agc_bands(signals: Signals, resource: str, traces: dict[str, Array], start: int, window: slice) -> list[Any]:
    """In the form of `_missed_checks`, each half-minute for which six-second samples are at hand.

    This is only drawn. Which checks were missed is taken from the lines.
    """
    end = start + len(traces["agc_mw"]) * TICK
    sampled = ~np.isnan(signals.agc.between(resource, start, end) + signals.telemetry.between(resource, start, end))
    columns = (np.arange(start, end, TICK), np.where(sampled, traces["agc_mw"], np.nan), traces["actual_mw"])
    times, agc, actual = (column[window].reshape(-1, _TICKS_IN_CHECK) for column in columns)
    rows = np.column_stack([times[:, -1], actual[:, -1], agc.min(axis=1), agc.max(axis=1)]).round(3)
    return list(rows[~np.isnan(rows).any(axis=1)].tolist())


async def resource_view(
    state: ConsoleState, resource: str, choice: ViewChoice, hours: int | None, until: int | None
) -> dict[str, Any] | None:
    """None if the participant has no such resource on the chosen day.

    The traces cover the day, or the `hours` before `until`, which by default is the newest interval's end.
    """
    day, participant, start, end = choice.last, choice.participant, choice.start, choice.end
    unfiltered = await asyncio.to_thread(list, state.history.snapshot().latest(start, end, resource))
    lines: list[LineJson] = [line for line in unfiltered if participant in (None, line["participant"])]
    spans = state.signals.registered_spans(resource, participant, start, end)
    if not lines and not spans:
        return None
    today = state.is_now(day)
    line_summaries = sorted(map(LineSummary.of, lines), key=lambda line: (line.end, line.start, line.id))
    summary = ResourceSummary(Day(day, line_summaries).accounts(None).get(resource, {}), state.clock if today else None)
    if hours is None:
        since, until = start, end
    else:
        settled = (line.end for line in line_summaries if line.charge not in DAY_AHEAD)
        newest = until or (max([state.clock + INTERVAL, *settled]) if day == state.today else end)
        until = min(max(-(-newest // INTERVAL) * INTERVAL, start + hours * HOUR), end)
        since = max(until - hours * HOUR, start)
    signals = state.signals
    if not state.is_live:
        signals = await asyncio.to_thread(kept_signals, state.history.ledger, resource, hour_of(since), until)
    traces = _traces(signals, resource, participant, lines, start, end)
    window = slice((since - start) // TICK, (until - start) // TICK)
    silent = state.silent_since(resource, participant) if today else None
    return summary.shown() | {
        "resource": resource,
        "kind": spans[-1][2].kind if spans else None,
        "price_node": spans[-1][2].price_node if spans else None,
        "day": day,
        "today": today,
        "midnight": iso(start),
        "next_midnight": iso(end),
        "start": iso(since),
        "end": iso(until),
        "silent_since": iso(silent) if silent else None,
        "charges": by_charge(summary.cents),
        "lines": [line.shown() for line in line_summaries],
        "traces": {name: _segments(values[window], since) for name, values in traces.items()},
        "day_ahead_mw": _day_ahead(lines),
        "agc_bands": _agc_bands(signals, resource, traces, start, window),
        "missed_checks": _missed_checks(lines, since, until),
        "losses": await losses_view(state, choice._replace(resource=resource)),
    }
