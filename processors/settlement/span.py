"""Settles a span whose input is all known, an hour at a time, so that memory does not grow with the span."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from processors.settlement.book import Book
from processors.settlement.lines import Lines
from schemas.market_time import FOREVER, HOUR
from schemas.tables import Batch, Table

Hours: TypeAlias = Iterable[tuple[int, Batch]]
"""Input in time order, as `schemas.tables.by_hour` gives it."""


class Progress(NamedTuple):
    lines: list[Lines]
    waiting: Table


def settle_span(hours: Hours) -> Iterator[Progress]:
    """Every line comes once, as revision 1."""
    book = Book(horizon_hours=1)
    book.clock.close(FOREVER)
    for start, batch in hours:
        book.add(batch)
        yield Progress(book.settle(start + HOUR), book.forget(start + HOUR))
    yield Progress(book.settle(), book.waiting())
