"""Open items, counted and named for people."""

from collections import defaultdict
from collections.abc import Collection

from basepoint.billing.ledger.open_items import OpenItem, OpenKind
from basepoint.io.text import some_of
from schemas.market_time import HOUR, eastern


def _where(items: Collection[OpenItem]) -> str:
    if not (named := [item for item in items if item.resource]):
        return "their resources and hours are not known"
    hours = [item.hour_ms for item in named]
    span = " to ".join(f"{eastern(instant):%Y-%m-%d %H:%M}" for instant in (min(hours), max(hours) + HOUR))
    return f"{some_of({item.resource for item in named})}; {span}"


def _count(kind: OpenKind, items: Collection[OpenItem]) -> int:
    if kind is OpenKind.SUBSTITUTED:
        return len({(item.resource, item.hour_ms) for item in items})
    return sum(item.lines for item in items)


_WORDS = {
    OpenKind.WAITING: ("Lines that wait, and are not billed", "for"),
    OpenKind.HELD: ("Lines with a change that was held back", "for lack of"),
    OpenKind.SUBSTITUTED: ("Resource-hours that rest on a substitute", "for"),
}


def summary(items: Collection[OpenItem]) -> list[str]:
    """A count for each kind, and under it a row for each cause. Empty if nothing is open."""
    text = []
    for kind, (heading, link) in _WORDS.items():
        of_kind = [item for item in items if item.is_of(kind)]
        if of_kind:
            text.append(f"{heading}: {_count(kind, of_kind):,}.")
        by_cause = defaultdict(list)
        for item in of_kind:
            by_cause[item.cause].append(item)
        text += [f"  {_count(kind, some):,} {link} {cause}: {_where(some)}" for cause, some in sorted(by_cause.items())]
    return text
