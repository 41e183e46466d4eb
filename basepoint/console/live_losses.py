"""Money lost on a live feed. Its ledger keeps no input, so the feed's own input is settled again."""

import asyncio
from collections import Counter
from datetime import date

import numpy as np

from basepoint.billing.resettlement.topic_history import LEAD_IN, TopicHistory
from basepoint.console.day import LineSummary, span_of
from basepoint.console.state import ConsoleState
from basepoint.reports.money_lost.report import MoneyLost, Uncovered
from basepoint.reports.money_lost.what_if import LOSSES, losses_in
from basepoint.statement import labels, sums_by
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.span import Hours, settle_span
from schemas.market_time import HOUR, INTERVAL, hour_of
from schemas.tables import Table, concatenate
from streams.kafka.broker import Broker

_KEYS = ("resource", "participant")


def _differing(hour: SettledHour | None, billed: Counter[tuple[str, ...]]) -> set[tuple[str, ...]]:
    """The resources, with their participants, whose issued lines do not add up to what this input gives."""
    again = Counter[tuple[str, ...]]()
    for lines in hour.lines if hour else ():
        for values, (cents,) in sums_by(lines.table, _KEYS, [lines.table["amount_cents"]]):
            again[labels(_KEYS, values)] += cents
    return {key for key in {*billed, *again} if billed[key] != again[key]}


def _settled_again(hours: Hours, lines: list[LineSummary], start: int, end: int, clock: int) -> MoneyLost:
    billed = {hour: Counter[tuple[str, ...]]() for hour in range(start, min(end, clock), HOUR)}
    for line in lines:
        if line.charge in ENGINE_RULES and hour_of(line.start) in billed:
            billed[hour_of(line.start)][line.resource, line.participant] += line.amount_cents
    parts, differing = [Table.empty(LOSSES)], {hour: _differing(None, cents) for hour, cents in billed.items()}
    for hour in settle_span(each for each in hours if each[0] < end):
        if hour.start in billed:
            # Until an hour's last lines are overdue, the workers may still be holding some of them back.
            is_final = hour.start + HOUR + INTERVAL < clock
            differing[hour.start] = _differing(hour, billed[hour.start]) if is_final else set()
            rows = losses_in(hour).of_subjects({resource for resource, _ in differing[hour.start]}, keep=False)
            parts.append(rows.take(np.asarray(rows["end"] <= clock)))
    uncovered = [Uncovered(name, owner, hour) for hour, keys in differing.items() for name, owner in sorted(keys)]
    return MoneyLost(concatenate(parts), uncovered)


async def losses_from_input(state: ConsoleState, hours: Hours, day: date, clock: int) -> MoneyLost:
    """Of the intervals up to `clock`. Hours whose lines rest on other input than this are left out as uncovered."""
    lines = list((await state.day(day)).lines(None))
    return await asyncio.to_thread(_settled_again, hours, lines, *span_of(day), clock)


async def losses_from_topics(state: ConsoleState, broker: Broker, day: date) -> MoneyLost:
    (start, end), clock = span_of(day), state.clock
    with TopicHistory(broker, start, end) as history:
        await history.read()
        return await losses_from_input(state, history.hours(hour_of(start - LEAD_IN), issued=False), day, clock)
