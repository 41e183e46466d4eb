"""Brings a ledger's kept input up to date with a run's, hour by hour, and says who must be settled again."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection, func, select

from basepoint.billing.ledger.inputs import POSTED, PostedInput
from basepoint.billing.ledger.tables import postings
from basepoint.io.case.edges import OWN_ROWS, inner_resources, without_lone_edges
from basepoint.io.case.merge import Merger, changed_spans, changed_subjects
from basepoint.io.case.run_input import RunInput, edge_note, merge_reference
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.determinants.hour import CARRY, changed_carry
from processors.settlement.engine.hour_window import MARKET
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR, hour_of
from schemas.parameters import default_rows
from schemas.tables import StringDictionary, Table, TableSchema, concatenate

_REACH_ON = (tables.BASE_POINTS, *MARKET)
"""Rows that are stamped at their end, and so may serve the next hour too."""


@dataclass(frozen=True)
class Instructions:
    """What a user asks for on purpose. Each holds for the hours in which the run has rows."""

    replace: bool = False
    """The run is the whole input of the resources that it has rows for."""
    withdraw: Collection[str] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    """New names, by the old."""
    new: Collection[str] = ()
    """Resources that are not renamed ones, however much they look so."""
    accept: Collection[str] = ()
    """Doubts that do not hold back the posting, each as NAME or NAME:RESOURCE."""


@dataclass
class HourInput:
    """An hour that must be settled again."""

    start: int
    rows: list[Table]
    posted: Table
    resources: set[str]
    """Those to settle."""
    with_rows: set[str]
    """Those that have rows of their own."""
    on_purpose: set[str]
    """Those whose lines the user means to replace, whatever they rest on."""


class InputUpdate:
    """Merges one run into the kept input. `hours` must be read to its end, with `carry_on` called for each hour."""

    def __init__(self, connection: Connection, given: RunInput, instructions: Instructions) -> None:
        self.names = names = StringDictionary()
        self.store = PostedInput(connection, names)
        self._connection, self._given, self._instructions = connection, given, instructions
        self.merger = Merger({} if instructions.replace else given.absent)
        self.earlier = self.store.reference()
        self._agenda: list[int] = []
        self._affected: defaultdict[int, set[str | None]] = defaultdict(set)
        """For each hour on the agenda, who must be settled there. None is everyone."""
        self.reference = self._update_reference()
        survey = given.survey
        if instructions.replace or instructions.withdraw or instructions.rename:
            for start in range(survey.start, survey.end, HOUR):
                self._plan(start, ())

    def _plan(self, start: int, resources: Collection[str | None]) -> None:
        if start not in self._affected:
            heapq.heappush(self._agenda, start)
        self._affected[start].update(resources)

    def _update_reference(self) -> dict[TableSchema, Table]:
        survey, base = self._given.survey, dict(self.earlier)
        registered = base[tables.RESOURCES]
        unregistered = {
            old: new for old, new in self._instructions.rename.items() if not len(registered.of_subjects([new]))
        }
        base[tables.RESOURCES] = concatenate([registered, self._renamed(registered.of_subjects(unregistered))])
        if self._instructions.replace:
            base = self._without_span(base)
        merged = merge_reference(base, *self.store.first_and_last_hour(), survey, self.merger, self.names)
        self.store.save(merged.values())

        for schema in (tables.RESOURCES, tables.PARAMETERS):
            for subject, start, end in changed_spans(self.earlier[schema], merged[schema]):
                for hour in self.store.settled_hours(start, end):
                    self._plan(hour, [subject if schema is tables.RESOURCES else None])
        for one, other in ((self.earlier, merged), (merged, self.earlier)):
            for _, start, end, _ in _events(one[tables.EVENTS]) - _events(other[tables.EVENTS]):
                for hour in self.store.settled_hours(hour_of(start), end):
                    self._plan(hour, [None])

        events, given = (
            SortedTable.newest(merged[tables.EVENTS]),
            SortedTable.newest(survey.reference[tables.EVENTS].renamed(self.names)),
        )
        during = (events.table["time"] < survey.end) & (events.table["end"] > survey.start)
        self.merger.note_kept(events.table.take(during & ~events.among(given.keys)))
        values = merged[tables.PARAMETERS].of_subjects(survey.reference[tables.PARAMETERS].texts("name"), keep=False)
        self.merger.note_kept(values.take(values["time"] < survey.end))
        return merged

    def _without_span(self, reference: Mapping[TableSchema, Table]) -> dict[TableSchema, Table]:
        """Without what was stated for the run's hours, and with the parameters back at their defaults there."""
        survey, kept = self._given.survey, {}
        for schema, table in reference.items():
            stated = (table["time"] >= survey.start) & (table["time"] < survey.end) & (table["sent"] == 0)
            if schema is tables.RESOURCES:
                stated &= np.isin(table.subjects, self.names.encode(sorted(survey.resources)))
            kept[schema] = table.take(~stated)
        defaults = default_rows(kept[tables.PARAMETERS].texts("name")).renamed(self.names)
        defaults = defaults.take(defaults["time"] <= survey.start)
        undated = defaults.replace(time=np.full(len(defaults), ALWAYS))
        kept[tables.PARAMETERS] = self.merger.dated(kept[tables.PARAMETERS], undated, survey.start, survey.end)
        return kept

    def _renamed(self, table: Table) -> Table:
        codes = self.names.encode([self._instructions.rename.get(name, name) for name in self.names])
        return table.replace(resource=codes[table.subjects])

    def hours(self) -> Iterator[HourInput]:
        for start, given in self._given.by_layout(self.names):
            yield from self._planned_before(start)
            self._plan(start, ())
            yield from self._update(heapq.heappop(self._agenda), given)
        yield from self._planned_before(FOREVER)

    def _planned_before(self, end: int) -> Iterator[HourInput]:
        while self._agenda and self._agenda[0] < end:
            yield from self._update(heapq.heappop(self._agenda), {})

    def _update(self, start: int, given: Mapping[TableSchema, Table]) -> Iterator[HourInput]:
        survey, asked, affected = self._given.survey, self._instructions, self._affected.pop(start)
        stored = self.store.hour(start)
        in_span = survey.start <= start < survey.end
        replaced = survey.resources if asked.replace and in_span else set()
        withdrawn = {*asked.withdraw, *asked.rename} if in_span else set()
        stale = self._revised_elsewhere(start, stored[POSTED])

        merged, earlier = dict(stored), dict(stored)
        if stale:
            current = np.isin(stored[POSTED].subjects, self.names.encode(sorted(stale)), invert=True)
            merged[POSTED] = stored[POSTED].replace(whole=stored[POSTED]["whole"] & current)
        for schema in (*OWN_ROWS, CARRY, tables.BIDS) if in_span and asked.rename else ():
            merged[schema] = SortedTable.newest(self._renamed(stored[schema])).table
        for schema in (*OWN_ROWS, tables.BIDS):
            earlier[schema] = merged[schema].of_subjects(stale | replaced | withdrawn, keep=False)
        earlier[tables.BIDS] = self._bids_in_force(start, earlier[tables.BIDS], in_span)
        for schema in (*OWN_ROWS, tables.BIDS, *MARKET):
            rows = given.get(schema, Table.empty(schema, self.names))
            merged[schema] = self.merger.rows(
                earlier[schema], rows if schema in MARKET else rows.of_subjects(withdrawn, keep=False)
            )
        merged[tables.BIDS] = _latest_of_each(merged[tables.BIDS])
        affected |= self._save_changes(start, stored, merged)

        own, left_out = without_lone_edges([merged[schema] for schema in OWN_ROWS])
        mentioned = inner_resources(list(given.values()))
        if left_out and any(table["sent"].any() for table in given.values() if table.schema in OWN_ROWS):
            self._given.warnings.append(edge_note(start, left_out))
        before = self.store.hour(start - HOUR, *_REACH_ON)
        reaching = [table.take(table["time"] > start) for table in before.values()]
        carry, with_rows = merged[CARRY], inner_resources([*own, *reaching])
        holding = carry.take(np.maximum(carry["telemetry_until"], carry["agc_until"]) > start).texts("resource")
        present = with_rows.union(holding, merged[POSTED].take(merged[POSTED]["whole"]).texts("resource"))
        resources = (present if None in affected else present & (affected | mentioned)) | replaced | withdrawn
        for schema in OWN_ROWS:
            old = SortedTable.newest(earlier[schema].of_subjects(mentioned))
            restated = SortedTable.newest(given[schema]).keys if schema in given else old.keys[:0]
            self.merger.note_kept(
                old.table.take(~old.among(restated) & old.among(SortedTable.newest(merged[schema]).keys))
            )
        if resources:
            served = [*reaching, *own, carry, *(merged[schema] for schema in (tables.BIDS, *MARKET))]
            yield HourInput(start, served, merged[POSTED], resources, with_rows, replaced | withdrawn)

    def _revised_elsewhere(self, start: int, posted: Table) -> set[str]:
        """Resources whose kept input is out of date, because one of the hourly engine's lines is newer."""
        if not len(posted):
            return set()
        c, cursors = postings.c, dict(zip(posted.texts("resource"), posted["cursor"].tolist(), strict=True))
        later = c.start_ms.between(start, start + HOUR - 1) & (c.cursor + 0 > min(cursors.values()))
        later &= c.charge.in_(list(map(str, ENGINE_RULES)))
        newest = self._connection.execute(select(c.resource, func.max(c.cursor)).where(later).group_by(c.resource))
        return {resource for resource, cursor in newest if cursor > cursors.get(resource, cursor)}

    def _bids_in_force(self, start: int, stored: Table, in_span: bool) -> Table:
        """The bids that were made for this hour, and those that still hold from before it."""
        own = stored.take(stored["time"] == start)
        if (hour := self.store.nearest(start, tables.BIDS, later=False)) is None:
            return own
        older = self.store.hour(hour, tables.BIDS)[tables.BIDS]
        return concatenate([self._renamed(older) if in_span and self._instructions.rename else older, own])

    def _save_changes(
        self, start: int, stored: Mapping[TableSchema, Table], merged: Mapping[TableSchema, Table]
    ) -> set[str | None]:
        """Returns who is affected in this hour, and plans the later hours that are."""
        affected: set[str | None] = set()
        for schema, table in merged.items():
            old = stored[schema]
            if table is old or not len(codes := changed_subjects(SortedTable.newest(old), SortedTable.newest(table))):
                continue
            self.store.save([table], start)
            who: set[str | None] = {None} if schema in MARKET else {self.names[code] for code in codes.tolist()}
            affected |= who
            if schema in _REACH_ON and any((rows["time"] > start + HOUR).any() for rows in (old, table)):
                self._plan(start + HOUR, who)
            if schema is tables.BIDS and (hour := self.store.nearest(start, tables.BIDS, POSTED, later=True)):
                self._plan(hour, ())
        return affected

    def carry_on(self, start: int, carry: Table) -> None:
        """Keeps what the hour from `start` hands to the next, and plans that hour if it has changed."""
        known = self.store.hour(start + HOUR, CARRY)[CARRY]
        if len(changed := changed_carry(SortedTable.newest(known), carry)):
            self.store.save([SortedTable.newest(concatenate([known, changed])).table], start + HOUR)
            self._plan(start + HOUR, changed.texts("resource"))


def _events(table: Table) -> set[tuple[str, int, int, str]]:
    return set(
        zip(table.texts("kind"), table["time"].tolist(), table["end"].tolist(), table.texts("zones"), strict=True)
    )


def _latest_of_each(bids: Table) -> Table:
    bids = SortedTable.newest(bids).table
    return bids.take(np.append(bids.subjects[1:] != bids.subjects[:-1], True)) if len(bids) else bids
