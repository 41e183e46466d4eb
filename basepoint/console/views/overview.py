"""The views that put a span together: its totals, all that needs attention, and the fleet's page."""

from collections import Counter, defaultdict
from typing import Any

from basepoint.console.day import by_charge, span_of, sums
from basepoint.console.state import ConsoleState
from basepoint.console.views.alerts import Alert, by_urgency
from basepoint.console.views.amounts import span_amounts
from basepoint.console.views.attention import standing_alerts
from basepoint.console.views.fleet import fleet_view
from basepoint.console.views.losses import losses_view
from basepoint.console.views.prices import price_series
from basepoint.console.views.query import ViewChoice
from schemas.market_time import HOUR, eastern

_MOST_LISTED = 20
_STATE_NOW = ("off_signal", "silent_since", "performance_factor")


async def totals_view(state: ConsoleState, choice: ViewChoice) -> dict[str, Any]:
    """Nothing here is netted across participants: a load's bill does not reduce a generator's earnings."""
    amounts = await span_amounts(state, choice)
    of_participant, of_resource = defaultdict[str, Counter[str]](Counter), defaultdict[str, Counter[str]](Counter)
    owners, of_charge = defaultdict[str, list[str]](list), Counter[str]()
    for (participant, resource), cents in sorted(amounts.cents.items()):
        for total in (of_participant[participant], of_resource[resource], of_charge):
            total.update(cents)
        owners[resource].append(participant)
    paid = amounts.paid_by_charge
    turnover = {charge: 2 * paid[charge] - net for charge, net in of_charge.items()}
    return choice.shown() | {
        "start": choice.start,
        "end": choice.end,
        "hourly": choice.is_hourly,
        "participants": [{"participant": name} | sums(cents) for name, cents in of_participant.items()],
        "resources": [
            {"resource": name, "participants": owners[name], "estimated_lines": amounts.estimated[name]} | sums(cents)
            for name, cents in sorted(of_resource.items())
        ],
        "charges": [
            {"charge": charge, "paid_cents": paid[charge], "charged_cents": of_charge[charge] - paid[charge]}
            for charge in (row["charge"] for row in by_charge(turnover))
        ],
        "amounts": [
            {
                "start": at,
                "end": at + HOUR if choice.is_hourly else span_of(eastern(at).date())[1],
                "day": eastern(at).date(),
                "paid_cents": amounts.paid[at],
                "charged_cents": amounts.charged[at],
            }
            for at in sorted({*amounts.paid, *amounts.charged})
        ],
    }


async def _now(state: ConsoleState, choice: ViewChoice) -> dict[str, Any] | None:
    """How the fleet is doing at this moment, if the span ends today on a live feed."""
    if state.is_now(choice.last):
        return fleet_view(state, await state.day(choice.last), choice.participant)
    return None


async def _alerts(state: ConsoleState, choice: ViewChoice, now: dict[str, Any] | None) -> list[dict[str, Any]]:
    current = [Alert(**item) for item in now["attention"]] if now else []
    alerts = by_urgency([*current, *await standing_alerts(state, choice)])
    return [alert._asdict() for alert in alerts if choice.resource in (None, alert.resource)]


async def attention_view(state: ConsoleState, choice: ViewChoice) -> dict[str, Any]:
    now = await _now(state, choice)
    items = await _alerts(state, choice, now)
    has_lines = bool(items) or bool((await span_amounts(state, choice)).cents)
    return choice.shown() | {"today": bool(now), "has_data": has_lines, "attention": items}


def _worst_first(row: dict[str, Any]) -> tuple[Any, ...]:
    unknown_cost = row["cost_cents"] is None
    cost = row["penalty_cents"] if unknown_cost else -row["cost_cents"]
    return not row["off_signal"], not row["silent_since"], unknown_cost, cost, row["resource"]


async def overview_view(state: ConsoleState, choice: ViewChoice) -> dict[str, Any]:
    totals, now = await totals_view(state, choice), await _now(state, choice)
    alerts, prices = await _alerts(state, choice, now), await price_series(state, choice, totals)
    losses = await losses_view(state, choice, _MOST_LISTED)
    current = {row["resource"]: row for row in now["resources"]} if now else {}
    costs, worst = Counter[str](), dict[str, Any]()
    for row in losses["resources"]:
        costs[row["resource"]] += row["cost_cents"]
        worst.setdefault(row["resource"], row["event"])
    rows = [
        row
        | {key: current.get(row["resource"], {}).get(key) for key in _STATE_NOW}
        | {"cost_cents": costs.get(row["resource"]), "event": worst.get(row["resource"])}
        | {"is_reporting": bool(now) and state.is_reporting(row["resource"], choice.participant)}
        for row in totals["resources"]
    ]
    return totals | {
        "today": bool(now),
        "resources": sorted(rows, key=_worst_first),
        "prices": prices.series,
        "prices_of": prices.resource,
        "price": now and now["price"],
        "attention": alerts[:_MOST_LISTED],
        "attention_count": len(alerts),
        "losses": losses | {"resources": []},
    }
