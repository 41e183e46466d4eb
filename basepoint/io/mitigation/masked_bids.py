"""NYISO's masked generator bids (*biddata_genbids.csv), as it posts them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.case.other_tables import MASKED_BIDS
from basepoint.io.mitigation.columns import ColumnReader, joined
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.names import checked_name, one_of, whole
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader
from basepoint.io.tabular.sheet import Block, Cells, Content, Sheet, fold
from processors.mitigation.rounding import nearest_cent
from schemas.limits import MAX_MW, MAX_PRICE
from schemas.market_time import HOUR, instant_of
from schemas.mitigation import Component
from schemas.tables import Array

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MOST_STEPS = 12
_UNIT, _TIME, _MARKET, _UOL = "Masked Gen ID", "Date Time", "Market", "Upper Oper Limit"
_MIN_GEN_MW, _MIN_GEN_COST = "Fixed Min Gen MW", "Fixed Min Gen Cost"
_SERVICE_COSTS = {
    Component.REGULATION_CAPACITY: ("Regulation Cost",),
    Component.REGULATION_MOVEMENT: ("Regulation Movement Cost",),
    Component.RESERVE_SPIN: ("10 Min Spin Cost",),
    Component.RESERVE_NONSYNC: ("10 Min Non-Synch Cost",),
    Component.RESERVE_30MIN: ("30 Min Non-Synch Cost", "30 Min Spin Cost"),
}
MASKED_COMPONENTS = (Component.MIN_GEN, *_SERVICE_COSTS)
_IDENTITY = {"resource": Field("text"), "hour_start": Field("time"), "market": Field("text")}
_COLUMNS = {"resource": np.int32, "hour_start": np.int64, "market": np.int32, "first": np.int64, "count": np.int64}
_NUMBERS = ("uol_mw", "min_gen_mw", *MASKED_COMPONENTS)
_STEP_WEIGHTS = np.random.default_rng(0).uniform(1, 2, (2, _MOST_STEPS, 1))


@dataclass(frozen=True)
class MaskedBids:
    """The distinct rows of a folder's masked files, sorted by unit, hour and market."""

    rows: Rows
    """`resource`, `hour_start`, `market`, `uol_mw`, `min_gen_mw`, each of MASKED_COMPONENTS, `first` and `count`."""
    steps: Rows
    """`to_mw` and `price`. A row's steps are the `count` from position `first`."""


def _hour(text: str) -> str:
    """The instant of a stamp such as 01DEC2019:05:00:00, which is in UTC. A spreadsheet may have made it ISO 8601."""
    month = text[2:5].upper()
    stamp = f"{text[5:9]}-{_MONTHS.index(month) + 1:02d}-{text[:2]}T{text[10:]}" if month in _MONTHS else text
    try:
        moment = datetime.fromisoformat(stamp)
    except ValueError:
        raise ValueError(f"{_TIME} {text[:40]!r} is not a time such as 01DEC2019:05:00:00") from None
    if (instant := instant_of(moment if moment.tzinfo else moment.replace(tzinfo=UTC))) % HOUR:
        raise ValueError(f"{_TIME} {text!r} is not the start of an hour")
    return str(instant)


def _fields(sheet: Sheet) -> dict[str, Field]:
    """Only the steps and services that the header has are asked for, as the layout has changed over the years."""
    mw, dollars = Field("number", bounds=(-MAX_MW, MAX_MW)), Field("number", bounds=(-MAX_PRICE, MAX_PRICE))
    headers = set(map(fold, sheet.header))
    fields = {
        _UNIT: Field("text", True, clean=lambda text: checked_name(whole(text))),
        _TIME: Field("text", True, clean=_hour),
        _MARKET: Field("text", True, clean=one_of("market", {"DAM": "DAM", "HAM": "HAM"})),
        _UOL: Field("number", True, bounds=mw.bounds),
        _MIN_GEN_MW: mw,
        _MIN_GEN_COST: dollars,
    }
    # Without their punctuation the two headers of a step are alike, so each is found as this sheet spells it.
    for step in range(1, _MOST_STEPS + 1):
        spelt = [header for header in sheet.header if fold(header) == f"dispatchmw{step}"]
        if spelt or step == 1:
            fields[f"step {step} MW"] = replace(mw, aliases=tuple(each for each in spelt if "$" not in each))
            fields[f"step {step} price"] = replace(dollars, aliases=tuple(each for each in spelt if "$" in each))
    return fields | {cost: dollars for costs in _SERVICE_COSTS.values() for cost in costs if fold(cost) in headers}


class _UnpaddedSheet(Sheet):
    """A CSV file whose numbers are padded with spaces. Trimming them is far faster than reading any form of number."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self.name, self.header = sheet, sheet.name, sheet.header
        self.header_row, self.delimiter = sheet.header_row, sheet.delimiter

    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        for block in self._sheet.blocks(wanted, report):
            numbers = {place: block.columns[place] for place, content in wanted.items() if content == "number"}
            with suppress(pa.ArrowInvalid):  # the usual reader then says which cell is no number
                numbers = {place: _as_floats(cells) for place, cells in numbers.items()}
            yield replace(block, columns={**block.columns, **numbers})


def _as_floats(cells: Cells) -> Cells:
    if not pa.types.is_string(cells.type):
        return cells
    trimmed = pc.ascii_trim_whitespace(cells)
    filled = pc.binary_length(trimmed).cast(pa.bool_())
    with_nulls = pa.Array.from_buffers(pa.string(), len(trimmed), [filled.buffers()[1], *trimmed.buffers()[1:]])
    return with_nulls.cast(pa.float64())


class _MaskedReader:
    """Turns each block into narrow rows, and keeps its steps apart."""

    def __init__(self, files: ColumnReader) -> None:
        self._files = files
        self.steps: list[Rows] = []
        self._step_count = 0

    def blocks(self, sheet: Sheet) -> Iterator[Rows]:
        source = _UnpaddedSheet(sheet) if sheet.delimiter == "," else sheet
        reader = TableReader(source, _fields(sheet), self._files.report, quiet=True)
        if absent := [name for name in reader.fields if name not in reader.places and name != "time_zone"]:
            self._files.report.refuse(f"{sheet.name}, row {sheet.header_row or 1}: no column for {', '.join(absent)}")
            return
        for block in reader:
            texts, size = reader.names, len(block["row"])
            rows = {"row": block["row"], "uol_mw": block[_UOL], "min_gen_mw": block[_MIN_GEN_MW]}
            codes, places = np.unique(block[_UNIT], return_inverse=True)
            rows["resource"] = self._files.names.encode([texts[code] for code in codes.tolist()])[places]
            codes, places = np.unique(block[_TIME], return_inverse=True)
            rows["hour_start"] = np.array([int(texts[code]) for code in codes.tolist()], np.int64)[places]
            day_ahead, real_time = self._files.names.encode(["day_ahead", "real_time"])
            rows["market"] = np.where(block[_MARKET] == texts.encode(["DAM"])[0], day_ahead, real_time)
            runs_at = np.where(block[_MIN_GEN_MW] > 0, block[_MIN_GEN_MW], np.nan)
            rows[Component.MIN_GEN] = nearest_cent(block[_MIN_GEN_COST] / runs_at)
            for component, costs in _SERVICE_COSTS.items():
                rows[component] = np.fmax.reduce([block.get(cost, np.full(size, np.nan)) for cost in costs])
            yield rows | self._curves(sheet, block)

    def _curves(self, sheet: Sheet, block: Rows) -> Rows:
        numbers = [step for step in range(1, _MOST_STEPS + 1) if f"step {step} MW" in block]
        mw, price = (np.array([block[f"step {step} {part}"] for step in numbers]) for part in ("MW", "price"))
        present = ~np.isnan(mw)

        def refuse(kind: str, wrong: Array, cause: str, after: int = 1) -> None:
            def worded(row: int) -> str:
                return cause.format(numbers[int(wrong[:, row].argmax()) + after])

            self._files.report.refuse_rows(sheet.name, kind, block["row"], np.asarray(wrong.any(axis=0)), worded)

        refuse(
            "steps",
            present == np.isnan(price),
            "Dispatch MW{0} and Dispatch $/MW{0} must both be filled, or neither",
            0,
        )
        refuse("steps", present[1:] & ~present[:-1], "Dispatch MW{0} follows an empty step")
        refuse("steps", mw[1:] <= mw[:-1], "Dispatch MW{0} is not above the step before it")
        refuse("falling bids", price[1:] < price[:-1], "Dispatch $/MW{0} is below the step before it")
        count = present.sum(axis=0)
        first = self._step_count + np.cumsum(count) - count
        self._step_count += int(count.sum())
        self.steps.append({"to_mw": mw.T[present.T], "price": price.T[present.T]})
        # Two rows of one hour are compared by this weighted sum, so that their steps need not be kept side by side.
        weighted = (mw + 1) * _STEP_WEIGHTS[0, : len(mw)] + price * _STEP_WEIGHTS[1, : len(mw)]
        return {"first": first, "count": count, "steps": np.where(present, weighted, 0).sum(axis=0)}


def read_masked_bids(files: ColumnReader) -> MaskedBids:
    reader = _MaskedReader(files)
    blocks = (
        rows for sheet in files.sheets.get(MASKED_BIDS, ()) for rows in files.numbered(sheet, reader.blocks(sheet))
    )
    empty = {name: np.empty(0, dtype) for name, dtype in (_COLUMNS | dict.fromkeys(_NUMBERS, np.float64)).items()}
    rows = files.distinct(joined(blocks, empty), tuple(_IDENTITY), _IDENTITY, uncompared=("first", "count"))
    steps = {name: np.concatenate([[], *(part[name] for part in reader.steps)]) for name in ("to_mw", "price")}
    return MaskedBids(rows, steps)
