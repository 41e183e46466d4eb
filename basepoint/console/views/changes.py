"""What the ledger has posted since its last invoice."""

from collections import Counter
from typing import Any

from sqlalchemy import func, select

from basepoint.billing.invoices.periods import closed_periods, preview
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import postings
from basepoint.console.day import span_of
from schemas.market_time import eastern, iso


def changes_view(ledger: Ledger, participant: str | None) -> dict[str, Any]:
    """The next invoice, as it would be if it took every posting: corrections to closed periods, and new lines."""
    if not (closed := closed_periods(ledger)):
        return {"invoice": None, "participants": [], "adjustments": []}
    last = closed[-1]
    with ledger.database.reading() as connection:
        newest = connection.scalar(select(func.max(postings.c.start_ms))) or 0
    draft = preview(ledger, span_of(eastern(max(newest, last.end_ms)).date())[1])
    items = [item for item in draft.items if participant in (None, item.participant) and item.amount_cents]
    adjustments = [item for item in items if item.for_period != draft.period.number]
    adjusted, total = Counter[str](), Counter[str]()
    for cents, chosen in ((adjusted, adjustments), (total, items)):
        for item in chosen:
            cents[item.participant] += item.amount_cents
    days = {each.number: (eastern(each.start_ms).date(), eastern(each.end_ms - 1).date()) for each in draft.earlier}
    return {
        "invoice": {"number": last.number, "until": iso(last.end_ms), "closed_at": iso(last.closed_ms)},
        "participants": [
            {
                "participant": name,
                "adjustment_cents": adjusted[name],
                "new_cents": total[name] - adjusted[name],
                "net_cents": total[name],
            }
            for name in sorted(total)
        ],
        "adjustments": [
            {name: getattr(item, name) for name in ("participant", "resource", "charge", "for_period", "amount_cents")}
            | dict(zip(("from", "to"), days.get(item.for_period, (None, None)), strict=True))
            for item in sorted(adjustments, key=lambda item: -abs(item.amount_cents))
        ],
    }
