"""Settles a span whose input is all known, an hour at a time, so that memory does not grow with the span."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from processors.settlement.book import Book
from processors.settlement.page import SettledHour
from schemas.market_time import FOREVER, HOUR
from schemas.tables import Batch

Hours: TypeAlias = Iterable[tuple[int, Batch]]
"""Input in time order, as `schemas.tables.by_hour` gives it."""


def settle_span(hours: Hours) -> Iterator[SettledHour]:
    """Each hour comes once, and so every line comes once."""
    book = Book(horizon_hours=1)
    book.clock.close(FOREVER)
    for start, batch in hours:
        book.add(batch)
        yield from book.settle_hours(start + HOUR)
        book.forget(start + HOUR)
    yield from book.settle_hours()
