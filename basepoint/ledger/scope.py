"""What a run's input speaks for. Only there does the lack of a line mean that it no longer applies."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from processors.settlement.lines import start_and_charge
from processors.settlement.rule import Period
from processors.settlement.rules import RULES
from processors.settlement.span import Hours
from schemas import tables
from schemas.lines import CHARGES, Charge
from schemas.market_time import HOUR, INTERVAL, hour_of
from schemas.tables import Batch, Table

_SAMPLES = (tables.TELEMETRY, tables.AGC)
_OWN_ROWS = (*_SAMPLES, tables.DAY_AHEAD, tables.BASE_POINTS, tables.METER)


class Scope:
    def __init__(self) -> None:
        self.registered: set[str] = set()
        self.resources: set[str] = set()
        """Those with a row of their own. A list of resources may well name more than a case is about."""
        self.hours: set[int] = set()
        """Those in which one of them has a row. Prices come by the day, so they say nothing of this."""
        self._priced: defaultdict[int, set[tuple[int, int]]] = defaultdict(set)
        self._waiting: defaultdict[tuple[str, str, int], list[int]] = defaultdict(list)

    def watch(self, hours: Hours) -> Iterator[tuple[int, Batch]]:
        for hour, batch in hours:
            for table in filter(len, batch):
                self._note(table)
            yield hour, batch

    def _note(self, table: Table) -> None:
        if table.layout is tables.RESOURCES:
            self.registered.update(table.texts("resource"))
        elif table.layout is tables.REAL_TIME_PRICES:
            for start, end in set(zip(table["start"].tolist(), table["time"].tolist(), strict=True)):
                for hour in range(hour_of(start), end, HOUR):
                    self._priced[hour].add((start, end))
        elif table.layout in _OWN_ROWS:
            self.resources.update(table.names[code] for code in np.flatnonzero(np.bincount(table.subjects)).tolist())
            times = table["time"] - (table.layout is tables.BASE_POINTS)
            if table.layout in _SAMPLES:
                # An export often includes its last instant, and that one sample is not an account of the next hour.
                times = times[(times % HOUR > 0) | (table["hold_ms"] >= HOUR)]
            self.hours.update(np.unique(hour_of(times)).tolist())

    def note_waiting(self, waiting: Table) -> None:
        starts, charges = (values.tolist() for values in start_and_charge(waiting))
        for resource, needs, charge, start in zip(
            waiting.texts("resource"), waiting.texts("needs"), charges, starts, strict=True
        ):
            # A resource that is not yet registered waits under one charge, for all of them.
            for each in CHARGES if "registration" in needs else [CHARGES[charge]]:
                self._waiting[resource, each, hour_of(start)].append(start)

    def decides(self, resource: str, charge: Charge, start: int, end: int) -> bool:
        """Whether the input has all that it would take to give this line of one of its hours."""
        if resource not in self.resources or resource not in self.registered:
            return False
        if any(start - INTERVAL < wait < end for wait in self._waiting.get((resource, charge, hour_of(start)), ())):
            return False
        if RULES[charge].period is Period.DAY_AHEAD:
            return True
        priced_until = start
        for begins, ends in sorted(self._priced[hour_of(start)]):
            if begins <= priced_until < ends:
                priced_until = ends
        return priced_until >= end
