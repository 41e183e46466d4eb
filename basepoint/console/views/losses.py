"""Money lost in a span, by resource and cause, and the events that cost it."""

import asyncio
import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any

from basepoint.billing.invoices.printing import csv_bytes, in_dollars
from basepoint.console.loss_cache import CAUSES, FIGURES, DayLosses
from basepoint.console.state import ConsoleState
from basepoint.console.views.query import ViewChoice
from basepoint.reports.money_lost.events import CostlyEvent
from basepoint.reports.money_lost.report import WHAT_IF
from schemas.market_time import eastern, iso

MOST_EVENTS = 200


async def _days(state: ConsoleState, choice: ViewChoice) -> tuple[list[date], list[DayLosses]]:
    """The days that have lines, and the figures of those that are ready."""
    days = await asyncio.to_thread(state.history.snapshot().days, choice.start, choice.end)
    await state.losses.ask(days)
    return days, [state.losses.days[day] for day in days if day in state.losses.days]


def _events(known: list[DayLosses], choice: ViewChoice) -> Iterator[CostlyEvent]:
    chosen = ((event for event in day.events if choice.takes(event.participant, event.resource)) for day in known)
    return heapq.merge(*chosen, key=lambda event: -event.cost_cents)


def _with_sums(figures: list[int]) -> dict[str, int]:
    named = dict(zip(FIGURES, figures, strict=True))
    lost = sum(named[cause] for cause in CAUSES)
    return named | {"lost_cents": lost, "cost_cents": lost + named["buy_back_cents"] - named["sold_instead_cents"]}


def _shown(event: CostlyEvent) -> dict[str, Any]:
    names = ("resource", "participant", "kind", "what", "cost_cents", "estimated")
    when = {"start": iso(event.start), "end": iso(event.end), "day": eastern(event.start).date()}
    return {name: getattr(event, name) for name in names} | when


def _costliest(known: list[DayLosses], key: tuple[str, ...]) -> dict[str, Any] | None:
    events = [day.costliest[key] for day in known if key in day.costliest]
    return _shown(max(events, key=lambda event: event.cost_cents)) if events else None


async def losses_view(state: ConsoleState, choice: ViewChoice, most_events: int = MOST_EVENTS) -> dict[str, Any]:
    """The figures cover only what is known. The counts of days and hours say what they leave out."""
    days, known = await _days(state, choice)
    parts, uncovered = defaultdict[tuple[str, ...], list[list[int]]](list), Counter[tuple[str, ...]]()
    for day in known:
        uncovered.update({key: hours for key, hours in day.uncovered_hours.items() if choice.takes(*key)})
        for key, figures in day.totals.items():
            if choice.takes(*key):
                parts[key].append(figures)
    sums = {key: list(map(sum, zip(*figures, strict=True))) for key, figures in parts.items()}
    rows: list[dict[str, Any]] = [
        {"participant": key[0], "resource": key[1], "uncovered_hours": uncovered[key]}
        | _with_sums(figures)
        | {"event": _costliest(known, key)}
        for key, figures in sums.items()
    ]
    rows.sort(key=lambda row: (-row["cost_cents"], row["resource"]))
    events = list(islice(_events(known, choice), most_events + 1))
    failed = len(state.losses.failed.intersection(days))
    return choice.shown() | {
        "what_if": WHAT_IF,
        "total": _with_sums(list(map(sum, zip(*sums.values(), strict=True)))) if sums else None,
        "resources": rows,
        "events": list(map(_shown, events[:most_events])),
        "more_events": len(events) > most_events,
        "pending_days": len(days) - len(known) - failed,
        "failed_days": failed,
        "updating": any(not state.losses.is_current(day) and day not in state.losses.failed for day in days),
        "uncovered_hours": uncovered.total(),
    }


async def events_csv(state: ConsoleState, choice: ViewChoice) -> bytes | None:
    """Every event, the costliest first. None if some day is not ready, because a file could not say so."""
    days, known = await _days(state, choice)
    if len(known) < len(days):
        return None
    header = ("resource", "participant", "kind", "start", "end", "what_if_cost", "estimated", "what")
    rows = (
        (e.resource, e.participant, e.kind, iso(e.start), iso(e.end), in_dollars(e.cost_cents), e.estimated, e.what)
        for e in _events(known, choice)
    )
    return await asyncio.to_thread(lambda: csv_bytes([header, *rows]))
