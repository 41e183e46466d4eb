"""Price files, read into the four price tables."""

from collections import defaultdict
from datetime import date

import numpy as np

from basepoint.files import intervals
from basepoint.files.columns import spellings
from basepoint.files.price_forms import POSTED_ANCILLARY, POSTED_LBMP
from basepoint.files.rows import Reader, Rows, join, take
from basepoint.files.sheet import Sheet, fold
from basepoint.files.store import Store
from schemas import tables
from schemas.market_time import HOUR, eastern, iso
from schemas.tables import Array, Layout

PRICE_COLUMNS = {*spellings(POSTED_LBMP), *spellings(POSTED_ANCILLARY)}


def is_price_file(sheet: Sheet) -> bool:
    return any(fold(header).startswith(("lbmp", "10minspinningreserve")) for header in sheet.header)


class PriceFiles:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._files: list[tuple[Layout, str]] = []
        self._stamps: defaultdict[Layout, list[Array]] = defaultdict(list)
        self.nodes: dict[str, str] = {}
        self.days: set[date] = set()

    def read(self, sheet: Sheet) -> None:
        store = self._store
        lbmp = any(fold(header).startswith("lbmp") for header in sheet.header)
        subject = "node" if lbmp else "zone"
        parts = list(
            Reader(
                sheet,
                POSTED_LBMP if lbmp else POSTED_ANCILLARY,
                store.report,
                store.names,
                (subject,),
                unfinished=True,
                quiet=True,
            )
        )
        if not parts or "rtlbmp" in sheet.name:
            return
        rows: Rows = {name: values for name, values in join(parts).items() if " " not in name}
        stamps = np.unique(rows["time"])
        real_time = bool((stamps % HOUR).any())
        if lbmp:
            rows["congestion"] = 0 - rows["congestion"]
            for node, ptid in set(zip(rows["node"].tolist(), rows["ptid"].tolist(), strict=True)):
                self.nodes |= dict.fromkeys([store.names[node], store.names[ptid]], store.names[node])
        if not real_time:
            layout = tables.DAY_AHEAD_PRICES if lbmp else tables.DAY_AHEAD_ANCILLARY
            store.add(layout, sheet.name, rows | {"start": rows["time"], "time": rows["time"] + HOUR})
            return
        layout = tables.REAL_TIME_PRICES if lbmp else tables.REAL_TIME_ANCILLARY
        if (ahead := intervals.advisory(stamps)).any():
            store.report.warn(f"{sheet.name}: the rows from {iso(int(stamps[ahead][0]))} on are advisory")
            stamps = stamps[~ahead]
            rows = take(rows, np.isin(rows["time"], stamps))
        self._stamps[layout].append(stamps)
        store.spool.add(len(self._files), rows)
        self._files.append((layout, sheet.name))

    def finish(self) -> None:
        store = self._store
        ends = {layout: np.unique(np.concatenate(stamps)) for layout, stamps in self._stamps.items()}
        starts = {layout: intervals.starts(stamps) for layout, stamps in ends.items()}
        for key, (layout, file) in enumerate(self._files):
            rows = store.spool.get(key)
            store.spool.discard(key)
            store.add(layout, file, rows | {"start": starts[layout][np.searchsorted(ends[layout], rows["time"])]})
        for layout, stamps in ends.items():
            for hole in np.flatnonzero(starts[layout][1:] > stamps[:-1]).tolist():
                store.report.warn(
                    f"no {layout.name} from {iso(int(stamps[hole]))} to {iso(int(starts[layout][hole + 1]))}"
                )
        self.days = {eastern(hour).date() for hour in store.hours[tables.REAL_TIME_PRICES]}
