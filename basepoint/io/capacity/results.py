"""The tables that a capacity run writes beside its lines."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from basepoint.io.lines_csv import spreadsheet_text
from processors.capacity.exact import exact, round_half_up
from processors.capacity.month import SettledMonth


def figure(value: Fraction | None, decimals: int, grouping: str = "") -> str:
    """Empty for None."""
    if value is None:
        return ""
    return f"{float(round_half_up(value, Fraction(1, 10**decimals))):{grouping}.{decimals}f}"


def _auction(month: SettledMonth) -> Iterator[Sequence[str]]:
    for locality, each in month.clearings.items():
        quantities = (figure(mw, 3) for mw in (each.requirement_mw, each.ucap_mw))
        yield month.market.name, locality, *quantities, figure(each.price, 2), figure(each.reference_level, 2)


def _suppliers(month: SettledMonth) -> Iterator[Sequence[str]]:
    for name, each in month.suppliers.items():
        quantities = (each.icap_mw, each.ucap_mw, each.certified_mw, each.awarded_mw, each.certified_mw - each.firm_mw)
        yield month.market.name, name, *(figure(mw, 3) for mw in quantities), figure(each.offer_cap, 2)


def _availability(month: SettledMonth) -> Iterator[Sequence[str]]:
    check = month.availability
    for row, day in np.argwhere(check.short_mw).tolist():
        quantities = (figure(exact(mw), 3) for mw in (check.required_mw[row], check.short_mw[row, day]))
        yield check.days[day].isoformat(), check.resources[row], *quantities


def _csv(header: str, rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            header.split(","),
            *((when, spreadsheet_text(name), *figures) for when, name, *figures in sorted(rows, key=tuple)),
        ]
    )
    return text.getvalue().encode()


_TABLES = {
    "auction.csv": ("month,locality,requirement_mw,ucap_mw,price,reference_level", _auction),
    "suppliers.csv": ("month,resource,icap_mw,ucap_mw,certified_mw,awarded_mw,shortfall_mw,offer_cap", _suppliers),
    "availability.csv": ("day,resource,required_mw,short_mw", _availability),
}


def result_tables(months: Sequence[SettledMonth]) -> dict[str, bytes]:
    """The content of each file, by its name."""
    return {
        name: _csv(header, (row for month in months for row in rows(month))) for name, (header, rows) in _TABLES.items()
    }
