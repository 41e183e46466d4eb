"""All the price files of a case, put together as the four price tables."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import date

import numpy as np

from basepoint.io.nyiso import intervals
from basepoint.io.nyiso.price_doubts import advisory_price, copies_of_real_time
from basepoint.io.nyiso.price_layouts import ZONAL_PTIDS
from basepoint.io.nyiso.price_sheet import PriceKind, read_price_sheet
from basepoint.io.tabular.names import first_spelling, one_of
from basepoint.io.tabular.reader import Rows, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet, fold
from schemas import tables
from schemas.market import ZONES
from schemas.market_time import HOUR, eastern, iso
from schemas.tables import Array, TableSchema

_HOLES_SHOWN = 5
_HOURS_COMPARED = 24


class PriceFiles:
    """Stores the prices of `sheets`. An interval's start depends on every file, so rows wait until all are read."""

    def __init__(self, sheets: Iterable[Sheet], store: RowStore, known_nodes: Collection[str] = ()) -> None:
        self._known_nodes = known_nodes
        self.days: set[date] = set()
        """The market days that have real-time prices."""
        self._store = store
        self._spell_node = first_spelling({*ZONAL_PTIDS, *known_nodes})
        self._ptids: dict[str, set[str]] = {}
        self._waiting: list[tuple[PriceKind, str]] = []
        self._stamps: defaultdict[TableSchema, list[Array]] = defaultdict(list)
        for sheet in sheets:
            with store.report.gathering():
                for kind, rows in read_price_sheet(sheet, store, self._spell_node, self.days):
                    self._hold(sheet.name, kind, rows)
        self._finish()

    def node_finder(self) -> Callable[[str], str] | None:
        """Finds a price node by its name or PTID, or a zone's by its letter. None if there are no LBMPs."""
        nodes = {name: name for node, ptids in self._ptids.items() for name in (node, *ptids)}
        nodes |= {name: name for name in self._known_nodes}
        zones = {alias: zone for letter, (zone, _) in ZONES.items() for alias in (letter, fold(zone)) if zone in nodes}
        return one_of("price node", zones | nodes) if nodes else None

    def _hold(self, file: str, kind: PriceKind, rows: Rows) -> None:
        names = self._store.names
        if "node" in rows:
            for pair in np.unique(rows["node"].astype(np.int64) << 32 | rows["ptid"]).tolist():
                node = names[pair >> 32]
                ptid = names[pair & 0xFFFFFFFF] or ZONAL_PTIDS.get(node)
                self._ptids.setdefault(node, set()).update([ptid] if ptid else [])
        if kind is PriceKind.REAL_TIME:
            stamps = np.unique(rows["time"])
            if (ahead := intervals.advisory(stamps)).any():
                first, last = (iso(int(stamp)) for stamp in stamps[ahead][[0, -1]])
                self._store.report.warn(
                    f"{file}: the rows from {first} to {last} are advisory, or cannot be told from advisory ones, and "
                    "are not settled; fetch the file again when its day is over"
                )
                stamps = stamps[~ahead]
                rows = take(rows, np.isin(rows["time"], stamps))
            self._stamps[_table_schema(kind, rows)].append(stamps)
            self.days.update(eastern(day).date() for day in np.unique(intervals.day_starts(stamps)).tolist())
        self._store.buffer.add(len(self._waiting), rows)
        self._waiting.append((kind, file))

    def _finish(self) -> None:
        store = self._store
        ends = {schema: np.unique(np.concatenate(stamps)) for schema, stamps in self._stamps.items()}
        starts = {schema: intervals.starts(stamps) for schema, stamps in ends.items()}
        # Hourly prices go last, because they are compared with the real-time prices.
        waiting = sorted(enumerate(self._waiting), key=lambda entry: entry[1][0] is not PriceKind.REAL_TIME)
        for key, (kind, file) in waiting:
            rows = store.buffer.get(key)
            store.buffer.discard(key)
            schema = _table_schema(kind, rows)
            if kind is PriceKind.REAL_TIME:
                rows["start"] = starts[schema][np.searchsorted(ends[schema], rows["time"])]
                for last in [rows["time"].argmax()] if len(rows["time"]) else []:
                    store.report.doubts += advisory_price(file, int(rows["start"][last]), int(rows["time"][last]))
            else:
                rows |= {"start": rows["time"], "time": rows["time"] + HOUR}
            if "node" in rows:
                rows = self._with_ptids(take(rows, ~np.isnan(rows["lbmp"])))
            if kind is not PriceKind.UNKNOWN_HOURLY or self._is_day_ahead(file, rows):
                store.add(schema, file, rows)
                store.report.note(file, "real time" if kind is PriceKind.REAL_TIME else "day-ahead")
                if kind is not PriceKind.REAL_TIME:
                    store.report.doubts += copies_of_real_time(file, rows, store)
        for schema in ends:
            self._warn_of_holes(schema, ends[schema], starts[schema])

    def _with_ptids(self, rows: Rows) -> Rows:
        """gridstatus drops the PTID; another file may have it."""
        names = self._store.names
        if not (absent := rows["ptid"] == names.encode([""])[0]).any():
            return rows
        nodes, places = np.unique(rows["node"], return_inverse=True)
        known = names.encode([min(self._ptids[names[node]], default="") for node in nodes.tolist()])
        return rows | {"ptid": np.where(absent, known[places], rows["ptid"])}

    def _is_day_ahead(self, file: str, rows: Rows) -> bool:
        """NYISO's hourly means have the layout of its day-ahead prices. Only their values tell them apart."""
        store, same = self._store, []
        shared = sorted(store.hours[tables.REAL_TIME_PRICES].intersection(np.unique(rows["start"]).tolist()))
        for hour in shared[:_HOURS_COMPARED]:
            real_time, posted = store.buffer.get((tables.REAL_TIME_PRICES, hour)), take(rows, rows["start"] == hour)
            lengths = np.minimum(real_time["time"], hour + HOUR) - real_time["start"]
            total, weight = (
                np.bincount(real_time["node"], values, len(store.names))[posted["node"]]
                for values in (lengths * real_time["lbmp"], lengths)
            )
            same += (np.abs(total - posted["lbmp"] * weight) < 0.011 * weight)[weight >= HOUR].tolist()
        if not same:
            store.report.refuse(
                f"{file}: hourly LBMPs could be day-ahead prices or means of real-time ones, and no real-time prices "
                "are here to compare; put 'day-ahead' in the file's name if they are that"
            )
        elif means := 2 * sum(same) > len(same):
            store.report.warn(
                f"{file} was not read: it holds hourly means of the real-time LBMPs. If these are day-ahead prices, "
                "put 'day-ahead' in its name"
            )
        return bool(same) and not means

    def _warn_of_holes(self, schema: TableSchema, ends: Array, starts: Array) -> None:
        what = "LBMPs" if schema is tables.REAL_TIME_PRICES else "ancillary prices"
        holes = np.flatnonzero(starts[1:] > ends[:-1]).tolist()
        for hole in holes[:_HOLES_SHOWN]:
            self._store.report.warn(
                f"no real-time {what} from {iso(int(ends[hole]))} to {iso(int(starts[hole + 1]))}; "
                "lines that need them wait"
            )
        if len(holes) > _HOLES_SHOWN:
            self._store.report.warn(f"the real-time {what} have {len(holes) - _HOLES_SHOWN:,} more holes")


def _table_schema(kind: PriceKind, rows: Rows) -> TableSchema:
    if kind is PriceKind.REAL_TIME:
        return tables.REAL_TIME_PRICES if "node" in rows else tables.REAL_TIME_ANCILLARY
    return tables.DAY_AHEAD_PRICES if "node" in rows else tables.DAY_AHEAD_ANCILLARY
