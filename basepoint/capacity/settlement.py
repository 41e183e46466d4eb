"""Settles a capacity folder, and holds the result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from basepoint.capacity.notices import notices
from basepoint.io.capacity.folder import CapacityFolder, read_capacity_folder
from processors.capacity.month import SettledMonth, settle_month
from processors.settlement.drafting import Draft
from processors.settlement.line_json import line_json
from schemas.lines import Line
from schemas.tables import StringDictionary


@dataclass(frozen=True)
class CapacitySettlement:
    """Each month's auction, suppliers, check of bids and lines."""

    folder: CapacityFolder
    months: Sequence[SettledMonth]
    warnings: Sequence[str]

    @property
    def drafts(self) -> list[Draft]:
        return [draft for month in self.months for draft in month.drafts]

    def lines(self) -> Iterator[Line]:
        """Every line with its working, month by month."""
        for draft in self.drafts:
            yield from map(Line.model_validate_json, line_json(draft.lines))


def settle_capacity(folder: str | PathLike[str]) -> CapacitySettlement:
    """Settles each month that localities.csv names. Raises InputError if the input cannot be used."""
    read, names = read_capacity_folder(Path(folder)), StringDictionary()
    months = [settle_month(month, names) for month in read.given.months]
    return CapacitySettlement(read, months, [*read.warnings, *notices(months, read.files)])
