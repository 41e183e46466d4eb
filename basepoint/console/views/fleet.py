"""The fleet's view of a day, and the lines behind any of its totals. `participant` limits both."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from basepoint.console.day import Day, ResourceSummary, by_charge, sums
from basepoint.console.signals import Signals
from basepoint.console.state import ConsoleState
from basepoint.console.views.alerts import current_alerts
from schemas.market_time import iso

MOST_LINES = 500


def _price(signals: Signals, day: Day, participant: str | None) -> dict[str, Any] | None:
    """The plain mean over the nodes at which the resources are priced."""
    nodes = {
        signals.node(registration.price_node)
        for resource in signals.resources()
        for *_, registration in signals.registered_spans(resource, participant, day.start, day.end)
    }
    prices: defaultdict[int, list[float]] = defaultdict(list)
    for node in nodes:
        for _, end, lbmp in signals.prices.between(node, day.start, day.end):
            prices[end].append(lbmp)
    ends = sorted(end for end in prices if end <= (signals.clock.now or end))
    if not ends:
        return None
    series = [{"end": iso(end), "lbmp": round(sum(prices[end]) / len(prices[end]), 2)} for end in ends]
    newest = prices[ends[-1]]
    return series[-1] | {"nodes": len(newest), "low": min(newest), "high": max(newest), "series": series}


def fleet_view(state: ConsoleState, day: Day, participant: str | None) -> dict[str, Any]:
    today = state.is_now(day.date)
    now = state.clock if today else None
    summaries = {resource: ResourceSummary(accounts, now) for resource, accounts in day.accounts(participant).items()}
    since = {name: state.silent_since(name, participant) for name in state.signals.resources()} if today else {}
    silent = {resource: instant for resource, instant in since.items() if instant}
    rows = [
        {"resource": name, "silent_since": iso(silent[name]) if name in silent else None} | summary.shown()
        for name, summary in summaries.items()
    ]
    rows.sort(key=_worst_first)
    cents: Counter[str] = Counter()
    for summary in summaries.values():
        cents.update(summary.cents)
    ranked = {str(row["resource"]): summaries[str(row["resource"])] for row in rows}
    return sums(cents) | {
        "day": day.date,
        "today": today,
        "participant": participant,
        "charges": by_charge(cents),
        "price": _price(state.signals, day, participant),
        "resources": rows,
        "attention": [item._asdict() for item in current_alerts(state, participant, ranked, silent, today)],
    }


def _worst_first(row: dict[str, Any]) -> tuple[Any, ...]:
    troubles = (not row["off_signal"], not row["silent_since"], not row["estimated_lines"])
    return *troubles, row["penalty_cents"], row["net_cents"], row["resource"]


def lines_view(day: Day, participant: str | None, resource: str | None, charges: Collection[str]) -> dict[str, Any]:
    lines = [line for line in day.lines(participant, resource) if line.charge in charges]
    largest = heapq.nlargest(MOST_LINES, lines, key=lambda line: abs(line.amount_cents))
    return {
        "day": day.date,
        "count": len(lines),
        "amount_cents": sum(line.amount_cents for line in lines),
        "paid_cents": sum(max(line.amount_cents, 0) for line in lines),
        "lines": [line.shown() for line in largest],
    }
