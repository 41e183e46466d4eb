"""Compares two sets of lines to the cent, in memory that grows only with their resources and days."""

from collections import Counter
from dataclasses import dataclass, field

from basepoint.billing.ledger.totals import day_of
from basepoint.io.lines_csv import spreadsheet_text
from processors.settlement.lines import start_and_charge
from schemas.lines import CHARGES
from schemas.tables import Table


@dataclass
class LineDigest:
    """For each resource and day in [start, end), the sum of the hashes of its lines that have an amount."""

    start: int
    end: int
    sums: Counter[tuple[str, int]] = field(default_factory=Counter)

    def add(self, resource: str, charge: str, start: int, amount_cents: int) -> None:
        if amount_cents and self.start <= start < self.end:
            # Text is hashed, because Python gives -1 and -2 the same hash.
            self.sums[spreadsheet_text(resource), day_of(start)] += hash(f"{charge} {start} {amount_cents}")

    def add_table(self, lines: Table) -> None:
        starts, charges = (values.tolist() for values in start_and_charge(lines))
        columns = (lines.texts("resource"), [CHARGES[each] for each in charges], starts, lines["amount_cents"].tolist())
        for line in zip(*columns, strict=True):
            self.add(*line)

    def differences(self, other: "LineDigest") -> list[tuple[str, int]]:
        """The resources and days in which a line differs."""
        return sorted(key for key in {*self.sums, *other.sums} if self.sums[key] != other.sums[key])
