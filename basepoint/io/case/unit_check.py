"""Values that look like kW where MW are meant."""

import numpy as np

from basepoint.io.tabular.reader import Rows
from basepoint.io.tabular.row_store import RowStore
from schemas import tables
from schemas.tables import TableSchema

_TIMES_THE_LIMIT = 10
_LARGEST_UNIT_MW = 5_000
_STATE_PEAK_MW = 35_000
_COLUMNS = ("uol_mw", "mw", "mwh", "energy_mw", "base_point_mw", "regulation_mw")


class UnitCheck:
    """Warns once for each table of values far above their resource's limit. Check the resources table first."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._limits = np.zeros(len(store.names))
        self._warned: set[TableSchema] = set()

    def check(self, schema: TableSchema, rows: Rows) -> None:
        if schema.key_column != "resource":
            return
        resource = rows["resource"]
        if schema is tables.RESOURCES:
            np.maximum.at(self._limits, resource, np.maximum(np.abs(rows["uol_mw"]), np.abs(rows["lol_mw"])))
        firsts = np.flatnonzero(np.append(True, resource[1:] != resource[:-1]))
        limits = self._limits[resource[firsts]]
        bounds = np.where(limits, limits * _TIMES_THE_LIMIT, _STATE_PEAK_MW)
        for name in [name for name in _COLUMNS if name in rows and schema not in self._warned]:
            bound = _LARGEST_UNIT_MW if schema is tables.RESOURCES else bounds
            peaks = np.fmax.reduceat(np.abs(rows[name]), firsts)
            if (peaks > bound).any():
                run = int(np.argmax(peaks > bound))
                place = firsts[run] + np.argmax(np.abs(rows[name][firsts[run] :]) == peaks[run])
                file, row = self._store.where(rows["row"][place])
                limit = f", whose limit is {limits[run]:,g} MW" if limits[run] and name != "uol_mw" else ""
                self._store.report.warn(
                    f"{file}, row {row}: {name} is {rows[name][place]:,g} for {self._store.names[resource[place]]}"
                    f"{limit}; is the file in kW instead of MW?"
                )
                self._warned.add(schema)
                return
