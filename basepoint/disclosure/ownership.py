"""Decides whose a row is. It is the participant's if its resource was the participant's at the row's time."""

from collections.abc import Collection

import numpy as np

from basepoint.disclosure.request import Request
from processors.settlement.sorted_table import SortedTable
from schemas.market_time import FOREVER
from schemas.tables import Array, StringDictionary, Table

WITHHELD = "(withheld)"
"""Stands for the name of another participant."""


class Ownership:
    """The registrations of all resources, as they bear on one request. Names are positions in `names`."""

    def __init__(self, registrations: Table, request: Request, names: StringDictionary) -> None:
        self.names = names
        self._all = SortedTable.newest(registrations.renamed(names))
        self._participant, self._withheld, self._blank = names.encode([request.participant, WITHHELD, ""])
        table = self._all.table
        self._is_own = table["participant"] == self._participant
        has_next = np.append(table.subjects[1:] == table.subjects[:-1], False)
        self._until = np.where(has_next, np.roll(table["time"], -1), FOREVER)
        self._handovers = self._all.take(np.roll(self._is_own & has_next, 1) & ~self._is_own)
        asked = np.isin(table.subjects, names.encode(request.resources)) if request.resources else True
        self.resources = np.unique(table.subjects[self._is_own & asked & self._in_force(request.start, request.end)])
        """Those that were asked for, and are the participant's at some time in the span."""

    def _in_force(self, start: int, end: int) -> Array:
        return np.asarray((self._all.table["time"] < end) & (self._until > start))

    def _owners(self, resources: Array, times: Array, registered_by: Array | int) -> Array:
        first = self._all.at_or_after(resources, times)
        first = first.where(first.get("time", 0) < registered_by)
        return self._all.at_or_before(resources, times).get("participant", first.get("participant", -1))

    def owns(self, resources: Array, times: Array, registered_by: Array | int = FOREVER) -> Array:
        """Before its first registration a resource is its first owner's, if that comes before `registered_by`."""
        is_own = self._owners(resources, times, registered_by) == self._participant
        return np.asarray(is_own & np.isin(resources, self.resources))

    def is_anothers(self, resource: str, time: int) -> bool | None:
        """None if the resource is not registered at all."""
        (owner,) = self._owners(self.names.encode([resource]), np.array([time]), FOREVER)
        return None if owner < 0 else bool(owner != self._participant)

    def handed_over_at(self, resources: Array, times: Array) -> Array:
        """When each resource next passes from the participant to another, or FOREVER."""
        return self._handovers.at_or_after(resources, times + 1).get("time", FOREVER)

    def with_other_owners(self) -> Array:
        """The resources that another participant has had too, at any time."""
        return np.intersect1d(self.resources, self._all.table.subjects[~self._is_own])

    def registrations(self, start: int, end: int, others: Collection[str]) -> Table:
        """The participant's that are in force in [start, end), without the names of `others`.

        Where a resource is handed over, the last registration is repeated with the participant withheld. Otherwise
        the rest of that hour or month would be settled to the wrong one.
        """
        table = self._all.table
        own = np.flatnonzero(self._is_own & self._in_force(start, end) & np.isin(table.subjects, self.resources))
        ends = self._until[own]
        ended = own[(ends < end) & (self.handed_over_at(table.subjects[own], table["time"][own]) == ends)]
        rows, is_end = table.take(np.append(own, ended)), np.arange(len(own) + len(ended)) >= len(own)
        folded = {name.casefold() for name in others}
        names_other = np.array([group.casefold() in folded for group in rows.texts("group")], bool)
        return rows.replace(
            time=np.append(table["time"][own], self._until[ended]),
            participant=np.where(is_end, self._withheld, rows["participant"]),
            lse=np.where(np.isin(rows["lse"], [self._blank, self._participant]) & ~is_end, rows["lse"], self._withheld),
            group=np.where(is_end | names_other, self._blank, rows["group"]),
        )
