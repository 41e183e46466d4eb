"""Lines as columns, with their working."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.settlement.grid import Details
from processors.settlement.rule import Branch
from schemas.lines import CHARGES, Waiting
from schemas.market_time import SECOND, eastern
from schemas.tables import INSTANT, MW, Array, Column, Table, define_layout, text

_CENTS = Column(np.int64, 0)
LINES = define_layout(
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
    revision=Column(np.int32, 1),
    previous_cents=_CENTS,
)
WAITING = define_layout("waiting", "resource", needs=text(""))
"""In both, `time` is the start plus the charge's position in CHARGES. Starts are whole seconds, so it holds both."""

CONTENT = tuple(
    name for name in LINES.columns if name not in ("resource", "time", "sent", "revision", "previous_cents")
)
"""A change in any of these is a revision."""

WITHDRAWN = "It no longer applies"
DECIMALS = 6


def start_and_charge(table: Table) -> tuple[Array, Array]:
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


def is_zero(table: Table) -> Array:
    return np.asarray((table["quantity"] == 0) & (table["amount_cents"] == 0))


@dataclass(frozen=True)
class Working:
    """How one branch came to its lines."""

    branch: Branch
    cells: Array
    determinants: Mapping[str, Array]
    details: Mapping[str, Details]

    def take(self, rows: Array) -> "Working":
        determinants = {name: values[rows] for name, values in self.determinants.items()}
        return Working(self.branch, self.cells[rows], determinants, self.details)


@dataclass(frozen=True)
class Lines:
    table: Table
    working: Working | None
    """None: these revise earlier lines to zero."""

    def take(self, rows: Array) -> "Lines":
        return Lines(self.table.take(rows), self.working and self.working.take(rows))
