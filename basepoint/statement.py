"""Sums lines, in integer cents, by participant, resource, charge and Eastern hour, day or month."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from processors.settlement.charges import RULES
from processors.settlement.lines import DECIMALS, start_and_charge
from schemas.lines import CHARGES, Charge
from schemas.market_time import ALWAYS, FOREVER, eastern, hour_of, iso
from schemas.tables import Array, Table

_PERIODS: dict[str, Callable[[int], str]] = {
    "hour": iso,
    "day": lambda hour: f"{eastern(hour):%Y-%m-%d}",
    "month": lambda hour: f"{eastern(hour):%Y-%m}",
}
KEYS = ("participant", "resource", "charge", *_PERIODS)


class Total(NamedTuple):
    """The sums of the lines that share one value of each key. It is one row of a statement."""

    keys: tuple[str, ...]
    quantity: float | None
    """The quantity and its unit are None unless the total is by charge, because charges have different units."""
    unit: str | None
    paid_cents: int
    charged_cents: int
    lines: int
    estimated_lines: int

    @property
    def amount_cents(self) -> int:
        return self.paid_cents + self.charged_cents


def sum_of(rows: Sequence[Total], keys: tuple[str, ...] = ()) -> Total:
    """The rows as one, without a quantity."""
    return Total(keys, None, None, *(sum(getattr(row, name) for row in rows) for name in Total._fields[3:]))


@dataclass(frozen=True)
class Statement:
    """Lines totalled by some of `KEYS`, with the grand total."""

    by: tuple[str, ...]
    rows: list[Total]
    total: Total
    span: tuple[int, int] | None
    """From the first line's start to the last one's end."""
    waiting_lines: int | None
    """How many lines are left out because they wait, or None if that is not known."""

    def rows_by(self, *keys: str) -> list[Total]:
        """Its rows totalled by fewer of its keys, in the order of their texts, and without quantities."""
        places, groups = [self.by.index(key) for key in keys], defaultdict(list)
        for row in self.rows:
            groups[tuple(row.keys[at] for at in places)].append(row)
        return [sum_of(rows, values) for values, rows in sorted(groups.items())]


class StatementBuilder:
    """Totals lines by the keys in `by`, as they come. It holds only the totals."""

    def __init__(self, by: tuple[str, ...]) -> None:
        self.by = by
        self._sums: dict[tuple[Any, ...], Sequence[int]] = {}
        """By a value for each key that sorts in the statement's order. See `_sort_value`."""
        self._start, self._end = FOREVER, ALWAYS

    def add_lines(self, table: Table) -> None:
        if not len(table):
            return
        self.widen_span(table)
        cents = table["amount_cents"]
        millionths = np.rint(table["quantity"] * 10**DECIMALS).astype(np.int64)
        figures = (millionths, np.maximum(cents, 0), np.minimum(cents, 0), np.ones_like(cents), table["missing"] != 0)
        for values, sums in sums_by(table, self.by, figures):
            self._add(values, sums)

    def add_sums(self, names: Mapping[str, str], hour: int, sums: Sequence[int]) -> None:
        """Adds lines that are summed already: millionths of the quantity, then the last four fields of `Total`."""
        self._add(tuple(_sort_value(key, hour if key in _PERIODS else names[key]) for key in self.by), sums)

    def widen_span(self, table: Table) -> None:
        if len(table):
            self._start = min(self._start, int(start_and_charge(table)[0].min()))
            self._end = max(self._end, int(table["end"].max()))

    def _add(self, key: tuple[Any, ...], sums: Sequence[int]) -> None:
        before = self._sums.get(key)
        self._sums[key] = [a + b for a, b in zip(before, sums, strict=True)] if before else sums

    def statement(self, waiting_lines: int | None = None) -> Statement:
        rows = []
        for values, (millionths, *counts) in sorted(self._sums.items()):
            keys = labels(self.by, values)
            unit = RULES[Charge(keys[self.by.index("charge")])].unit if "charge" in self.by else None
            rows.append(Total(keys, millionths / 10**DECIMALS if unit else None, unit, *counts))
        return Statement(self.by, rows, sum_of(rows), (self._start, self._end) if rows else None, waiting_lines)


def sums_by(table: Table, by: Sequence[str], figures: Iterable[Array]) -> Iterator[tuple[tuple[Any, ...], list[int]]]:
    """For each group of a table's rows, a value of each key that sorts as a statement does, and each figure's sum.

    Beside `KEYS`, a key may be "interval".
    """
    if not len(table):
        return
    values, ranks = zip(*(_ranked(table, key) for key in by), strict=True)
    order = np.lexsort(ranks[::-1])
    sorted_ranks = np.array(ranks)[:, order]
    group_starts = np.flatnonzero(np.diff(sorted_ranks, prepend=-1).any(axis=0))
    sums = (np.add.reduceat(figure[order], group_starts, dtype=np.int64).tolist() for figure in figures)
    for group, *own in zip(sorted_ranks[:, group_starts].T.tolist(), *sums, strict=True):
        yield tuple(each[rank] for each, rank in zip(values, group, strict=True)), own


def _sort_value(key: str, value: Any) -> Any:
    """A charge sorts by its position, an hour by its instant, and the rest by their text."""
    if key == "charge":
        return CHARGES.index(value)
    return _PERIODS[key](value) if key in ("day", "month") else value


def labels(by: Sequence[str], values: Sequence[Any]) -> tuple[str, ...]:
    """The texts of a group's values, as `sums_by` gives them."""
    return tuple(
        CHARGES[value].value if key == "charge" else iso(value) if key in ("hour", "interval") else str(value)
        for key, value in zip(by, values, strict=True)
    )


def _ranked(table: Table, key: str) -> tuple[Sequence[Any], Array]:
    """The key's distinct sort values, and each line's position among them."""
    starts, charges = start_and_charge(table)
    if key == "charge":
        return range(len(CHARGES)), charges
    if key == "interval":
        distinct, places = np.unique(starts, return_inverse=True)
        return distinct.tolist(), places
    distinct, places = np.unique(hour_of(starts) if key in _PERIODS else table[key], return_inverse=True)
    values = [_sort_value(key, each if key in _PERIODS else table.names[each]) for each in distinct.tolist()]
    ranks = {value: rank for rank, value in enumerate(dict.fromkeys(values))}
    return list(ranks), np.array([ranks[value] for value in values], np.int64)[places]


def add_up(tables: Iterable[Table], by: tuple[str, ...]) -> Statement:
    builder = StatementBuilder(by)
    for table in tables:
        builder.add_lines(table)
    return builder.statement()
