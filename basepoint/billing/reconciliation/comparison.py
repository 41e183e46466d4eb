"""Sets our lines against a statement's sums."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from basepoint.billing.ledger.open_items import OpenItem, OpenKind
from basepoint.billing.reconciliation.iso_statement import MICROS_IN_CENT, IsoStatement, Place, next_day, period_of
from basepoint.billing.reconciliation.mapping import Group, StatementMapping
from basepoint.io.case.file_schemas import one_of, whole
from basepoint.io.text import dollars
from basepoint.reports.selection import Selection
from processors.settlement.lines import start_and_charge
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge, Waiting
from schemas.market_time import HOUR, INTERVAL, hour_of, instant_of

_MOST_NAMED = 5


class OurLine(NamedTuple):
    charge: Charge
    start: int
    cents: int
    state: str
    """Empty, "estimated", or "waits for" and what."""


@dataclass
class Sum:
    """One resource, group of charges and period, on both sides."""

    resource: str
    group: Group
    stamp: int
    lines: list[OurLine] = field(default_factory=list)
    their_micros: int = 0
    rows: list[str] = field(default_factory=list)
    """Of the statement."""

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
    sums: list[Sum]
    strangers: set[str]
    """The statement's resources that have no line of ours."""
    warnings: list[str]
    open_items: list[OpenItem]
    """What is unfinished on our side on the statement's days, whether or not the statement has it."""


def days_of(statement: IsoStatement, mapping: StatementMapping) -> tuple[int, int]:
    """The start and end of the market days that the statement touches."""
    first, last = _extent(statement, mapping)
    return period_of(first, "day", None), next_day(period_of(last - 1, "day", None))


def _our_lines(ours: Selection) -> Iterable[tuple[str, int, OurLine]]:
    """Each with its resource and its end."""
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
    """A ledger's, or a case folder's in the same form."""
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


def _namer(mapping: StatementMapping, ours: set[str]) -> Callable[[str], str]:
    find_theirs, find_ours = one_of("resource", list(mapping.resources)), one_of("resource", ours)

    def name(theirs: str) -> str:
        with suppress(ValueError):
            theirs = mapping.resources[find_theirs(theirs)]
        with suppress(ValueError):
            return find_ours(theirs)
        return whole(theirs)

    return name


def _extent(statement: IsoStatement, mapping: StatementMapping) -> tuple[int, int]:
    """From the start of the statement's first period to the end of its last."""
    edges = []
    for position, stamp in {place[1:] for place in statement.micros}:
        period = mapping.groups[position].period
        if period == "interval":
            edges += [stamp - 1, stamp] if mapping.stamp == "end" else [stamp, stamp + 1]
        else:
            edges += [stamp, stamp + HOUR if period == "hour" else next_day(stamp)]
    return min(edges), max(edges)


def compare(ours: Selection, statement: IsoStatement, mapping: StatementMapping, *, every_resource: bool) -> Comparison:
    """Over the statement's span and codes; and over its resources, unless `every_resource` of ours should be there."""
    lines, open_items = list(_our_lines(ours)), _open_items(ours)
    known = {resource for resource, _, _ in lines} | {item.resource for item in open_items if item.resource}
    name = _namer(mapping, known)
    names = {theirs: name(theirs) for theirs in {place[0] for place in statement.micros}}
    sums: dict[Place, Sum] = {}

    def at(place: Place) -> Sum:
        return sums.get(place) or sums.setdefault(place, Sum(place[0], mapping.groups[place[1]], place[2]))

    for place, micros in statement.micros.items():
        both = at((names[place[0]], *place[1:]))
        both.their_micros += micros
        both.rows += statement.rows[place]

    positions = {charge: position for position, group in enumerate(mapping.groups) for charge in group.charges}
    listed, (first, last) = set(names.values()), _extent(statement, mapping)
    left_out: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for resource, end, line in lines:
        if not every_resource and resource not in listed:
            left_out["the statement does not name their resources"][resource] += line.cents
        elif line.charge not in positions:
            left_out["the mapping has no code for their charges"][line.charge] += line.cents
        elif end <= first or line.start >= last:
            left_out["they lie before the statement's first row or after its last"][resource] += line.cents
        else:
            period = mapping.groups[positions[line.charge]].period
            stamp = end if period == "interval" and mapping.stamp == "end" else period_of(line.start, period, "start")
            at((resource, positions[line.charge], stamp)).lines.append(line)

    strangers = listed - known
    warnings = [
        f"no line of ours on these days: {unknown('resource', stranger, known)}. [resources] can map its name"
        for stranger in sorted(strangers)[:_MOST_NAMED]
    ]
    for why, cents in left_out.items():
        some = [f"{each} ({dollars(cents[each])})" for each in sorted(cents, key=lambda each: -abs(cents[each]))]
        more = f" and {len(some) - _MOST_NAMED:,} more" * (len(some) > _MOST_NAMED)
        warnings.append(f"lines of ours were not compared, because {why}: {', '.join(some[:_MOST_NAMED])}{more}")
    return Comparison(list(sums.values()), strangers, warnings, open_items)
