"""Settles a span whose input is all known, an hour at a time, so that memory does not grow with the span."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas.market_time import FOREVER, HOUR
from schemas.tables import Batch

Hours: TypeAlias = Iterable[tuple[int, Batch]]
"""Input in time order, as `schemas.tables.by_hour` gives it."""


def settle_span(hours: Hours) -> Iterator[SettledHour]:
    """Settles each hour once, so that no line is ever revised."""
    engine = SettlementEngine(horizon_hours=1)
    engine.clock.close(FOREVER)
    for start, batch in hours:
        engine.add(batch)
        yield from engine.settle_hours(start + HOUR)
        engine.forget(start + HOUR)
    yield from engine.settle_hours()
