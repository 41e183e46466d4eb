"""The lines of a test market that cannot be settled."""

from processors.settlement.engine.span import settle_span
from processors.settlement.lines import waiting_lines
from schemas.tables import by_hour


def waiting(market):
    return [line for progress in settle_span(by_hour(market.take())) for line in waiting_lines(progress.waiting)]
