"""Lines as columns, with their working."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from processors.settlement.formulas.matrix import Details, Missing
from processors.settlement.formulas.rule import Clause
from schemas.lines import CHARGES, Substitute, Waiting
from schemas.market_time import SECOND, eastern, hour_of
from schemas.tables import INSTANT, MW, Array, Column, Table, concatenate, define_table, text

_CENTS = Column(np.int64, 0)
LINES = define_table(
    "lines",
    "resource",
    end=INSTANT,
    participant=text(),
    section=text(),
    quantity=MW,
    price=MW,
    amount_cents=_CENTS,
    losses_cents=_CENTS,
    congestion_cents=_CENTS,
    missing=Column(np.uint8, 0),
    checksum=Column(np.uint32, 0),
    revision=Column(np.int32, 1),
    previous_cents=_CENTS,
)
WAITING = define_table("waiting", "resource", needs=text(""))
"""In LINES and WAITING, `time` is the period's start in milliseconds plus the charge's position in CHARGES.

Starts are whole seconds, so `start_and_charge` can separate the two. Checkpoints store this form.
"""

SUBSTITUTES = define_table("substitutes", "resource", participant=text(), missing=Column(np.uint8, 0))
"""The periods that rest on a substitute for missing input, whether or not they have a line. `time` is the start."""

WITHDRAWN = "It no longer applies"
DECIMALS = 6


def start_and_charge(table: Table) -> tuple[Array, Array]:
    """Splits the `time` of LINES or WAITING into each row's start and its charge's position in CHARGES."""
    charge = table["time"] % SECOND
    return table["time"] - charge, charge


def waiting_lines(table: Table) -> list[Waiting]:
    starts, charges = (values.tolist() for values in start_and_charge(table))
    return [
        Waiting(resource=resource, charge=CHARGES[charge], start=eastern(start), needs=needs)
        for resource, charge, start, needs in zip(
            table.texts("resource"), charges, starts, table.texts("needs"), strict=True
        )
    ]


@cache
def missing_names(bits: int) -> list[str]:
    return [str(flag.name).lower() for flag in Missing(bits)]


def substituted_hours(tables: Sequence[Table]) -> list[Substitute]:
    """Tables of SUBSTITUTES, summed up for each hour, resource and missing input."""
    table = concatenate([*filter(len, tables)] or [Table.empty(SUBSTITUTES)])
    found: dict[tuple[int, str, str], tuple[str, set[int]]] = {}
    columns = (table["time"].tolist(), table.texts("resource"), table.texts("participant"), table["missing"].tolist())
    for start, resource, participant, bits in zip(*columns, strict=True):
        for name in missing_names(bits):
            found.setdefault((hour_of(start), resource, name), (participant, set()))[1].add(start)
    return [
        Substitute(resource=resource, participant=participant, start=eastern(hour), missing=name, intervals=len(starts))
        for (hour, resource, name), (participant, starts) in sorted(found.items())
    ]


def is_zero(table: Table) -> Array:
    return np.asarray((table["quantity"] == 0) & (table["amount_cents"] == 0))


@dataclass(frozen=True)
class Working:
    """How one clause computed its lines: the cell of each line, and every value that went into it."""

    clause: Clause
    cells: Array
    determinants: Mapping[str, Array]
    details: Mapping[str, Details]

    def take(self, rows: Array) -> "Working":
        determinants = {name: values[rows] for name, values in self.determinants.items()}
        return Working(self.clause, self.cells[rows], determinants, self.details)


@dataclass(frozen=True)
class Lines:
    """A table of LINES that one clause gave, with their working."""

    table: Table
    working: Working | None
    """None for withdrawals, which revise earlier lines to zero."""

    def take(self, rows: Array) -> "Lines":
        return Lines(self.table.take(rows), self.working and self.working.take(rows))
