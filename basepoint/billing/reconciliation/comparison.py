"""Compares our lines with the sums on the ISO's statement."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from basepoint.billing.ledger.open_items import OpenItem, OpenKind
from basepoint.billing.reconciliation.iso_statement import (
    MICROS_IN_CENT,
    IsoStatement,
    SumKey,
    next_day,
    period_end,
    period_of,
)
from basepoint.billing.reconciliation.mapping import ChargeGroup, StatementMapping
from basepoint.billing.selection import Selection
from basepoint.io.tabular.names import one_of, whole
from basepoint.io.text import dollars
from processors.settlement.lines import start_and_charge
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge, Waiting
from schemas.market_time import INTERVAL, hour_of, instant_of

_MOST_NAMED = 5


class OurLine(NamedTuple):
    """One of our lines, reduced to what the comparison needs."""

    charge: Charge
    start: int
    cents: int
    state: str
    """A note for the report: "estimated", "waits for ...", or empty."""


@dataclass
class ComparedSum:
    """Our amount and the ISO's for one resource, group of charges and period."""

    resource: str
    group: ChargeGroup
    stamp: int
    lines: list[OurLine] = field(default_factory=list)
    their_micros: int = 0
    rows: list[str] = field(default_factory=list)
    """The numbers of the statement's rows that make up its amount."""

    @property
    def our_cents(self) -> int:
        return sum(line.cents for line in self.lines)

    @property
    def their_cents(self) -> int:
        size = (abs(self.their_micros) + MICROS_IN_CENT // 2) // MICROS_IN_CENT
        return size if self.their_micros > 0 else -size

    @property
    def difference_cents(self) -> int:
        return self.our_cents - self.their_cents


@dataclass
class Comparison:
    """Every sum that was compared, and what could not be compared."""

    sums: list[ComparedSum]
    unknown_resources: set[str]
    """The statement's resources that have no line of ours."""
    warnings: list[str]
    open_items: list[OpenItem]
    """What is unfinished on our side on the statement's days, whether or not the statement has it."""


def days_of(statement: IsoStatement, mapping: StatementMapping) -> tuple[int, int]:
    """The start and end of the market days that the statement touches."""
    first, last = _extent(statement.micros, mapping)
    return period_of(first, "day", None), next_day(period_of(last - 1, "day", None))


def _our_lines(ours: Selection) -> Iterable[tuple[str, int, OurLine]]:
    """Each settled or waiting line, with its resource and its end."""
    table = ours.lines
    columns = (*start_and_charge(table), table["end"], table["amount_cents"], table["missing"])
    for resource, start, charge, end, cents, missing in zip(
        table.texts("resource"), *(values.tolist() for values in columns), strict=True
    ):
        yield resource, end, OurLine(CHARGES[charge], start, cents, "estimated" if missing else "")
    for line in ours.waiting or ():
        if isinstance(line, Waiting):
            start = instant_of(line.start)
            yield line.resource, start + INTERVAL, OurLine(line.charge, start, 0, f"waits for {line.needs}")


def _open_items(ours: Selection) -> list[OpenItem]:
    """A ledger's open items, or a case folder's waiting lines and substitutes in the same form."""
    waits = Counter(
        (hour_of(instant_of(line.start)), line.resource, line.needs)
        for line in ours.waiting or ()
        if isinstance(line, Waiting)
    )
    return [
        *ours.open_items,
        *(OpenItem(hour, name, OpenKind.WAITING, needs, "", count) for (hour, name, needs), count in waits.items()),
        *(
            OpenItem(instant_of(s.start), s.resource, OpenKind.SUBSTITUTED, s.missing, s.participant, s.intervals)
            for s in ours.substituted
        ),
    ]


def _resource_matcher(mapping: StatementMapping, ours: set[str]) -> Callable[[str], str]:
    find_theirs, find_ours = one_of("resource", list(mapping.resources)), one_of("resource", ours)

    def name(theirs: str) -> str:
        with suppress(ValueError):
            theirs = mapping.resources[find_theirs(theirs)]
        with suppress(ValueError):
            return find_ours(theirs)
        return whole(theirs)

    return name


def _extent(keys: Iterable[SumKey], mapping: StatementMapping) -> tuple[int, int]:
    """From the start of the first period of these sums to the end of the last."""
    edges = []
    for position, stamp in {key[1:] for key in keys}:
        period = mapping.groups[position].period
        if period == "interval":
            edges += [stamp - 1, stamp] if mapping.stamp == "end" else [stamp, stamp + 1]
        else:
            edges += [stamp, period_end(stamp, period)]
    return min(edges), max(edges)


def _span_test(statement: IsoStatement, mapping: StatementMapping) -> Callable[[int, int, str], bool]:
    """Tells from a line's start, end and period of comparison whether the statement should have it.

    A monthly row does not stretch a statement of one day's energy over the month. And that statement is not expected
    to have monthly rows, unless it spans the month.
    """
    monthly = {key for key in statement.micros if mapping.groups[key[1]].period == "month"}
    first, last = _extent(statement.micros.keys() - monthly or monthly, mapping)
    first_month, last_month = _extent(monthly, mapping) if monthly else (0, 0)

    def within(start: int, end: int, period: str) -> bool:
        if period != "month":
            return end > first and start < last
        month = period_of(start, period, None)
        return first_month <= month < last_month or (first <= month and period_end(month, period) <= last)

    return within


def compare(ours: Selection, statement: IsoStatement, mapping: StatementMapping, *, every_resource: bool) -> Comparison:
    """Compares within the statement's span and codes, and only its own resources unless `every_resource` is set."""
    lines, open_items = list(_our_lines(ours)), _open_items(ours)
    known = {resource for resource, _, _ in lines} | {item.resource for item in open_items if item.resource}
    name = _resource_matcher(mapping, known)
    names = {theirs: name(theirs) for theirs in {key[0] for key in statement.micros}}
    sums: dict[SumKey, ComparedSum] = {}

    def at(key: SumKey) -> ComparedSum:
        return sums.get(key) or sums.setdefault(key, ComparedSum(key[0], mapping.groups[key[1]], key[2]))

    for key, micros in statement.micros.items():
        compared = at((names[key[0]], *key[1:]))
        compared.their_micros += micros
        compared.rows += statement.rows[key]

    positions = {charge: position for position, group in enumerate(mapping.groups) for charge in group.charges}
    listed, within = set(names.values()), _span_test(statement, mapping)
    left_out: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for resource, end, line in lines:
        if not every_resource and resource not in listed:
            left_out["the statement does not name their resources"][resource] += line.cents
        elif line.charge not in positions:
            left_out["the mapping has no code for their charges"][line.charge] += line.cents
        elif not within(line.start, end, period := mapping.groups[positions[line.charge]].period):
            left_out["they lie before the statement's first row or after its last"][resource] += line.cents
        else:
            stamp = end if period == "interval" and mapping.stamp == "end" else period_of(line.start, period, "start")
            at((resource, positions[line.charge], stamp)).lines.append(line)

    unknown_resources = listed - known
    warnings = [
        f"no line of ours on these days: {unknown('resource', resource, known)}. [resources] can map its name"
        for resource in sorted(unknown_resources)[:_MOST_NAMED]
    ]
    for why, cents in left_out.items():
        some = [f"{each} ({dollars(cents[each])})" for each in sorted(cents, key=lambda each: -abs(cents[each]))]
        more = f" and {len(some) - _MOST_NAMED:,} more" if len(some) > _MOST_NAMED else ""
        warnings.append(f"lines of ours were not compared, because {why}: {', '.join(some[:_MOST_NAMED])}{more}")
    return Comparison(list(sums.values()), unknown_resources, warnings, open_items)
