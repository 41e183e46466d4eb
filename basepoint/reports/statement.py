"""Sums lines, in integer cents, by participant, resource, charge and Eastern hour, day or month."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from basepoint.reports.selection import Selection
from processors.settlement.charges import RULES
from processors.settlement.lines import DECIMALS, start_and_charge
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge
from schemas.market_time import eastern, hour_of, iso
from schemas.tables import Array, Table

_PERIODS: dict[str, Callable[[int], str]] = {
    "hour": iso,
    "day": lambda hour: f"{eastern(hour):%Y-%m-%d}",
    "month": lambda hour: f"{eastern(hour):%Y-%m}",
}
KEYS = ("participant", "resource", "charge", *_PERIODS)


class Total(NamedTuple):
    keys: tuple[str, ...]
    quantity: float | None
    """With its unit, only in a total by charge: other totals would mix units."""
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
    by: tuple[str, ...]
    rows: list[Total]
    total: Total
    span: tuple[int, int] | None
    """From the first line's start to the last one's end."""
    waiting_lines: int | None


def keys_named(text: str) -> tuple[str, ...]:
    keys = tuple(dict.fromkeys(key.strip().lower() for key in text.split(",") if key.strip()))
    for key in keys:
        if key not in KEYS:
            raise InputError(f"--by: {unknown('key', key, KEYS)}")
    if not keys:
        raise InputError(f"--by needs one or more of {', '.join(KEYS)}")
    return keys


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


def add_up(selection: Selection, by: tuple[str, ...]) -> Statement:
    table, cents = selection.lines, selection.lines["amount_cents"]
    ranked = {key: _ranked(table, key) for key in by}
    figures = {
        "millionths": np.rint(table["quantity"] * 10**DECIMALS).astype(np.int64),
        "paid_cents": np.maximum(cents, 0),
        "charged_cents": np.minimum(cents, 0),
        "lines": np.ones(len(table), np.int64),
        "estimated_lines": table["missing"] != 0,
    }
    groups = pa.table({key: ranks for key, (_, ranks) in ranked.items()} | figures).group_by(list(by))
    sums = groups.aggregate([(name, "sum") for name in figures]).sort_by([(key, "ascending") for key in by])
    keys = zip(*([texts[rank] for rank in sums[key].to_pylist()] for key, (texts, _) in ranked.items()), strict=True)
    rows = []
    for names, millionths, *counts in zip(keys, *(sums[f"{name}_sum"].to_pylist() for name in figures), strict=True):
        unit = RULES[Charge(names[by.index("charge")])].unit if "charge" in by else None
        rows.append(Total(names, millionths / 10**DECIMALS if unit else None, unit, *counts))
    return Statement(
        by,
        rows,
        Total((), None, None, *(int(figures[name].sum()) for name in Total._fields[3:])),
        (int(start_and_charge(table)[0].min()), int(table["end"].max())) if len(table) else None,
        None if selection.waiting is None else len(selection.waiting),
    )
