"""Money lost from the input that a ledger keeps of the folders that were posted to it."""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from sqlalchemy import Connection

from basepoint.billing.ledger.database import has_table
from basepoint.billing.ledger.inputs import POSTED, PostedInput
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import inputs
from basepoint.billing.ledger.totals import read_totals
from basepoint.io.case.edges import OWN_ROWS, without_lone_edges
from basepoint.reports.money_lost.report import MoneyLost, Uncovered
from basepoint.reports.money_lost.what_if import LOSSES, losses_in
from basepoint.statement import labels, sums_by
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.determinants.hour import CARRY
from processors.settlement.engine.hour_window import MARKET, HourWindow, SettledHour
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR, eastern, hour_of, midnight
from schemas.tables import StringDictionary, Table, concatenate

_KEYS = ("resource", "participant", "charge")


def ledger_money_lost(
    ledger: Ledger,
    start: int | None = None,
    end: int | None = None,
    *,
    participant: str | None = None,
    resource: str | None = None,
) -> Iterator[MoneyLost]:
    """One for each market day that has lines or kept input in [start, end).

    A resource's hour is covered only if the kept input, settled again, gives the amounts that the ledger has. So lines
    that came from Kafka or from the first release are listed as uncovered, and are never shown as having lost nothing.
    """
    since = None if start is None else hour_of(start)
    until = None if end is None else hour_of(end + HOUR - 1)
    with ledger.database.reading() as connection:
        billed = read_totals(connection, ("day",), since, until, participant=participant, resource=resource)
        days = {day for (day,) in billed}
        # A unit that never ran can lose money in a day that has no lines.
        if has_table(connection, inputs):
            kept = PostedInput(connection, StringDictionary()).settled_hours(since or ALWAYS, until or FOREVER)
            days.update(midnight(eastern(hour).date()) for hour in kept)
    for day in sorted(days):
        next_day = midnight(eastern(day).date() + timedelta(days=1))
        hours = range(max(day, since or day), min(next_day, until or next_day), HOUR)
        with ledger.database.reading() as connection:
            found = _of_hours(connection, hours, resource)
        yield found.only(participant, resource, start or day, end or next_day)


def _of_hours(connection: Connection, hours: range, only: str | None) -> MoneyLost:
    names = StringDictionary()
    store = PostedInput(connection, names) if has_table(connection, inputs) else None
    parts, uncovered = [Table.empty(LOSSES, names)], list[Uncovered]()
    for start in hours:
        totals = read_totals(connection, _KEYS, start, start + HOUR, resource=only)
        billed = {key: sums.amount_cents for key, sums in totals.items() if key[2] in ENGINE_RULES}
        settled = _settled_again(store, start, names, only) if store else None
        again = _amounts(settled) if settled else {}
        differing = {key[:2] for key in {*billed, *again} if billed.get(key, 0) != again.get(key, 0)}
        present = {names[code] for code in settled.matrix.resources.tolist()} if settled else set()
        differing |= {key[:2] for key in billed if key[0] not in present}
        uncovered += [Uncovered(resource, participant, start) for resource, participant in sorted(differing)]
        if settled:
            parts.append(losses_in(settled).of_subjects({resource for resource, _ in differing}, keep=False))
    return MoneyLost(concatenate(parts), uncovered)


def _settled_again(store: PostedInput, start: int, names: StringDictionary, only: str | None) -> SettledHour | None:
    kept = store.hour(start)
    resources = {name for name in kept[POSTED].take(kept[POSTED]["whole"]).texts("resource") if only in (None, name)}
    if not resources:
        return None
    # These are stamped at their end, so the last of the hour before may serve this one too.
    before = store.hour(start - HOUR, tables.BASE_POINTS, *MARKET).values()
    own, _ = without_lone_edges([kept[schema] for schema in OWN_ROWS])
    window = HourWindow(start, names)
    reaching = [table.take(table["time"] > start) for table in before]
    for table in (*reaching, *own, *(kept[schema] for schema in (CARRY, *MARKET))):
        if len(rows := table if table.schema in MARKET else table.of_subjects(resources)):
            window.add(rows)
    reference = store.reference() | {tables.BIDS: kept[tables.BIDS]}
    return window.settle({schema: SortedTable.newest(table) for schema, table in reference.items()}, FOREVER, FOREVER)


def _amounts(hour: SettledHour) -> dict[tuple[str, ...], int]:
    """Cents by resource, participant and charge."""
    cents = Counter[tuple[str, ...]]()
    for lines in hour.lines:
        for values, (amount,) in sums_by(lines.table, _KEYS, [lines.table["amount_cents"]]):
            cents[labels(_KEYS, values)] += amount
    return cents
