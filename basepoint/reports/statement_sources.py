"""Makes a statement from a case folder, a file of lines or a ledger, without holding all the lines in memory."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from basepoint.billing.selection import LineFilter, Selection, ledger_tables, scan, unfinished_in
from basepoint.statement import Statement, StatementBuilder
from schemas.lines import Charge
from schemas.market_time import DAY, HOUR

if TYPE_CHECKING:
    from sqlalchemy import Connection


def statement_of(source: Path | str, line_filter: LineFilter, by: tuple[str, ...]) -> tuple[Statement, Selection]:
    """The statement, and what is unfinished. The selection has no lines."""
    builder = StatementBuilder(by)
    if isinstance(source, str):
        selection = _add_ledger(builder, source, line_filter)
    else:
        selection = scan(source, line_filter, builder.add_lines)
    return builder.statement(None if selection.waiting is None else len(selection.waiting)), selection


def _add_ledger(builder: StatementBuilder, address: str, line_filter: LineFilter) -> Selection:
    from basepoint.billing.ledger.store import Ledger
    from basepoint.billing.ledger.totals import read_totals

    period = ["hour"] if "hour" in builder.by else ["day"] if {"day", "month"} & set(builder.by) else []
    keys = [*(key for key in builder.by if key in ("participant", "resource", "charge")), *period]
    with Ledger(address, create=False) as ledger:
        with ledger.database.reading() as connection:
            for values, sums in read_totals(connection, keys, **asdict(line_filter)).items():
                names = dict(zip(keys, values, strict=True))
                builder.add_sums(names, values[-1] if period else 0, sums)
            outer_hours = list(_outer_hours(connection, line_filter))
        for hour in outer_hours:
            for table in ledger_tables(ledger, hour):
                builder.widen_span(table)
        return unfinished_in(ledger, line_filter)


def _outer_hours(connection: "Connection", line_filter: LineFilter) -> Iterator[LineFilter]:
    """The first and the last hour of each charge. The lines of those hours give the statement's span."""
    from basepoint.billing.ledger.totals import read_totals

    days: dict[str, list[int]] = {}
    for charge, day in read_totals(connection, ("charge", "day"), **asdict(line_filter)):
        days.setdefault(charge, []).append(day)
    earliest = min((each[0] for each in days.values()), default=0)
    for charge, of_charge in days.items():
        own = replace(line_filter, charge=Charge(charge))
        for day, pick in [(of_charge[-1], max), *([(earliest, min)] if of_charge[0] == earliest else [])]:
            if hours := read_totals(connection, ("hour",), **asdict(own.within(day, day + DAY + HOUR))):
                (hour,) = pick(hours)
                yield own.within(hour, hour + HOUR)
