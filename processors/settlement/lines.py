"""Lines as columns, with their working, and as the fields of messages."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from processors.settlement.grid import Details, Missing
from processors.settlement.rule import Branch
from processors.settlement.rules import RULES
from schemas.lines import CHARGES, Waiting, line_id
from schemas.market_time import SECOND, eastern, iso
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


@cache
def _missing_names(bits: int) -> list[str]:
    return [str(flag.name).lower() for flag in Missing(bits)]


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

    def determinant_fields(self) -> list[dict[str, float]]:
        # Nine decimals drop the noise of float arithmetic, and nothing that could move a cent.
        values = np.round(np.array(list(self.determinants.values())), 9) + 0.0
        names = list(self.determinants)
        fields = [dict(zip(names, row, strict=True)) for row in values.T.tolist()]
        for column, row in zip(*(axis.tolist() for axis in np.isnan(values).nonzero()), strict=True):
            del fields[row][names[column]]
        return fields

    def detail_fields(self) -> Iterator[tuple[int, str, dict[str, Any]]]:
        """Each record behind these lines: its line's row, the line's field that lists it, and the record."""
        for field, (cells, columns) in self.details.items():
            kept = np.isin(cells, self.cells)
            values = [
                map(iso, column[kept].tolist()) if name == "time" else np.round(column[kept], 9).tolist()
                for name, column in columns.items()
            ]
            for row, *record in zip(self.cells.searchsorted(cells[kept]).tolist(), *values, strict=True):
                yield row, field, dict(zip(columns, record, strict=True))


@dataclass(frozen=True)
class Lines:
    table: Table
    working: Working | None
    """None: these revise earlier lines to zero."""

    def take(self, rows: Array) -> "Lines":
        return Lines(self.table.take(rows), self.working and self.working.take(rows))

    def fields(self) -> list[dict[str, Any]]:
        """Each line as the JSON of a `schemas.lines.Line`."""
        table, branch = self.table, self.working and self.working.branch
        starts, charges = start_and_charge(table)
        rules = [(charge.value, RULES[charge].unit) for charge in CHARGES]
        reason, steps = (branch.reason, branch.working) if branch else (WITHDRAWN, ())
        columns: list[list[Any]] = [
            *(table.texts(name) for name in ("resource", "participant", "section")),
            [rules[charge] for charge in charges.tolist()],
            starts.tolist(),
            self.working.determinant_fields() if self.working else [{} for _ in starts],
        ]
        numbers = [table[name].tolist() for name in ("end", "quantity", "price", "amount_cents", "missing", "revision")]
        lines = [
            {
                "schema_version": 1,
                "id": line_id(resource, charge, start),
                "resource": resource,
                "participant": participant,
                "charge": charge,
                "start": iso(start),
                "end": iso(end),
                "quantity": quantity,
                "unit": unit,
                "price": price,
                "amount_cents": cents,
                "status": "estimated" if missing else "complete",
                "revision": revision,
                "section": section,
                "branch": reason,
                "missing": _missing_names(missing),
                "working": steps,
                "determinants": determinants,
            }
            for (resource, participant, section, (charge, unit), start, determinants), (
                end,
                quantity,
                price,
                cents,
                missing,
                revision,
            ) in zip(zip(*columns, strict=True), zip(*numbers, strict=True), strict=True)
        ]
        if branch and branch.lbmp:
            parts = zip(lines, table["losses_cents"].tolist(), table["congestion_cents"].tolist(), strict=True)
            for line, losses, congestion in parts:
                energy = line["amount_cents"] - losses - congestion
                line["parts"] = {"energy_cents": energy, "losses_cents": losses, "congestion_cents": congestion}
        for row, field, record in self.working.detail_fields() if self.working else ():
            lines[row].setdefault(field, []).append(record)
        return lines
