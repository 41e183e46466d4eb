"""How much of each kind of input a case has, for each resource."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from processors.settlement.determinants.signals import JITTER_MS
from schemas import tables
from schemas.market_time import FOREVER, INTERVAL, hour_of, iso
from schemas.tables import Table, TableSchema

PRICES = {
    tables.REAL_TIME_PRICES: "Real-time LBMPs",
    tables.DAY_AHEAD_PRICES: "Day-ahead LBMPs",
    tables.REAL_TIME_ANCILLARY: "Real-time ancillary prices",
    tables.DAY_AHEAD_ANCILLARY: "Day-ahead ancillary prices",
}
_SERVICES = ("regulation_", "reserve_")
_REFERENCE_DATA = (tables.RESOURCES, tables.BIDS, tables.PARAMETERS, tables.EVENTS)


@dataclass
class Coverage:
    """The rows and the time that each table of a case covers, as `basepoint check` shows them."""

    resources: dict[str, str] = field(default_factory=dict)
    """Each resource's latest price node."""
    rows: defaultdict[TableSchema, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    covered_ms: defaultdict[TableSchema, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """The time that samples cover, by resource, and that prices cover, by zone or by both node and PTID."""
    spans: dict[TableSchema, tuple[int, int]] = field(default_factory=dict)
    """From the first instant that a table's rows are about to the last."""
    regulates: bool = False
    """Some resource is scheduled for regulation or reserves."""

    def add(self, table: Table) -> None:
        """Takes in all but the time that the table covers, which is slower to measure."""
        schema = table.schema
        if not len(table):
            return
        _add(self.rows[schema], table, schema.key_column, None)
        if schema is tables.RESOURCES:
            self.resources.update(zip(table.texts("resource"), table.texts("price_node"), strict=True))
        elif "regulation_mw" in table.columns:
            self.regulates |= any(table[name].any() for name in table.columns if name.startswith(_SERVICES))
        if schema not in _REFERENCE_DATA:
            first, last = self.spans.get(schema, (FOREVER, 0))
            self.spans[schema] = min(first, int(table.needed_from.min())), max(last, int(table["time"].max()))

    def shortfalls(self) -> Iterator[str]:
        """Yields a warning for each input that `settle` would leave waiting or skip."""
        supplied = [schema for schema in self.spans if schema not in PRICES]
        start, end = self.spans.get(tables.REAL_TIME_PRICES, (0, FOREVER))
        for schema in supplied:
            first, last = self.spans[schema]
            if first < hour_of(start) - INTERVAL or last >= end + JITTER_MS:
                yield f"{schema.name} runs from {iso(first)} to {iso(last)}, beyond the real-time LBMPs"
        needs = [tables.DAY_AHEAD_PRICES] if tables.DAY_AHEAD in supplied else []
        if self.regulates:
            needs += [tables.REAL_TIME_ANCILLARY, tables.DAY_AHEAD_ANCILLARY]
        for schema in needs:
            if schema not in self.spans:
                yield f"{PRICES[schema]} are missing; lines that need them will wait"
        if idle := [name for name in self.resources if not any(self.rows[schema][name] for schema in supplied)]:
            more = f" and {len(idle) - 10:,} more" if len(idle) > 10 else ""
            yield f"nothing to settle for {', '.join(idle[:10])}{more}: no schedules, samples or meter values"


def measure(hours: Iterable[tuple[int, list[Table]]]) -> Coverage:
    """Measures a case's hours, whose rows must be sorted by key and time."""
    coverage = Coverage()
    held_until: defaultdict[TableSchema, dict[int, int]] = defaultdict(dict)
    for _, batch in hours:
        for table in batch:
            schema = table.schema
            coverage.add(table)
            if schema in PRICES:
                for name in {schema.key_column, "ptid"}.intersection(table.columns):
                    _add(coverage.covered_ms[schema], table, name, table["time"] - table["start"])
            elif "hold_ms" in table.columns:
                _add(coverage.covered_ms[schema], table, "resource", _newly_held(table, held_until[schema]))
    return coverage


def _add(totals: Counter[str], table: Table, column: str, weights: tables.Array | None) -> None:
    sums = np.bincount(table[column], weights)
    totals.update({table.names[code]: int(sums[code]) for code in np.flatnonzero(sums).tolist()})


def _newly_held(samples: Table, held_until: dict[int, int]) -> tables.Array:
    """The milliseconds that each sample covers, as settlement counts them.

    A resource's first sample of the hour also makes up for a small hole or overlap at the end of the hour before.
    """
    resource, time = samples["resource"], samples["time"]
    opens = np.append(True, resource[1:] != resource[:-1])
    closes = np.append(opens[1:], True)
    ends, following = time + samples["hold_ms"], np.where(closes, FOREVER, np.roll(time, -1))
    ends = np.where(following < ends + JITTER_MS, following, ends)
    held: tables.Array = ends - time
    present = resource[opens].tolist()
    hole = time[opens] - np.array([held_until.get(code, 0) for code in present])
    held[opens] += np.where(hole < JITTER_MS, hole, 0)
    held_until.update(zip(present, ends[closes].tolist(), strict=True))
    return held
