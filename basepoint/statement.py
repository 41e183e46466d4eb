"""Sums lines, in integer cents, by participant, resource, charge and Eastern hour, day or month."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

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


def _ranked(table: Table, key: str) -> tuple[Sequence[str], Array]:
    """The key's values in the order of the statement, and each line's position among them."""
    starts, charges = start_and_charge(table)
    if key == "charge":
        return [charge.value for charge in CHARGES], charges
    distinct, places = np.unique(hour_of(starts) if key in _PERIODS else table[key], return_inverse=True)
    texts = list(map(_PERIODS.get(key, table.names.__getitem__), distinct.tolist()))
    ordered = list(dict.fromkeys(texts)) if key in _PERIODS else sorted(texts)
    ranks = {text: rank for rank, text in enumerate(ordered)}
    return ordered, np.array([ranks[text] for text in texts], np.int64)[places]


def _totals(table: Table, by: tuple[str, ...]) -> Iterator[Total]:
    labels, ranks = zip(*(_ranked(table, key) for key in by), strict=True)
    order = np.lexsort(ranks[::-1])
    sorted_ranks = np.array(ranks)[:, order]
    group_starts = np.flatnonzero(np.diff(sorted_ranks, prepend=-1).any(axis=0))
    cents = table["amount_cents"]
    millionths = np.rint(table["quantity"] * 10**DECIMALS).astype(np.int64)
    figures = (millionths, np.maximum(cents, 0), np.minimum(cents, 0), np.ones_like(cents), table["missing"] != 0)
    sums = (np.add.reduceat(figure[order], group_starts, dtype=np.int64).tolist() for figure in figures)
    for group, quantity, *counts in zip(sorted_ranks[:, group_starts].T.tolist(), *sums, strict=True):
        keys = tuple(texts[rank] for texts, rank in zip(labels, group, strict=True))
        unit = RULES[Charge(keys[by.index("charge")])].unit if "charge" in by else None
        yield Total(keys, quantity / 10**DECIMALS if unit else None, unit, *counts)


def add_up(tables: Iterable[Table], by: tuple[str, ...], waiting_lines: int | None = None) -> Statement:
    """Totals the lines by the keys in `by`, one table at a time. The lines of one total must all be in one table."""
    rows, start, end = list[Total](), FOREVER, ALWAYS
    for table in filter(len, tables):
        rows += _totals(table, by)
        start, end = min(start, int(start_and_charge(table)[0].min())), max(end, int(table["end"].max()))
    total = Total((), None, None, *(sum(getattr(row, name) for row in rows) for name in Total._fields[3:]))
    return Statement(by, rows, total, (start, end) if rows else None, waiting_lines)
