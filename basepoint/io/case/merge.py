"""Lays later input over earlier input. A later row replaces the earlier row for its time; the other rows stand."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from basepoint.io.case.edges import AT_EDGE, SAMPLES
from processors.settlement.sorted_table import SortedTable, key_of
from schemas import tables
from schemas.errors import InputError
from schemas.market_time import ALWAYS, FOREVER, HOUR, hour_of, iso
from schemas.parameters import default_rows
from schemas.tables import Array, Table, TableSchema, concatenate

_FROM_UNDATED_ROW = -1
"""`sent` in a registration or parameter whose time was not given, but is where a run's hours begin or end."""
_FEWEST_SAMPLES = 0.9
"""Samples with other stamps replace earlier ones only if there are at least this many for each."""


def changed_subjects(old: SortedTable, new: SortedTable) -> Array:
    """The subjects that have a row in one and not in the other, or rows that differ."""
    found = old.at(new.table.subjects, new.table["time"])
    differs = ~found.ok
    for name in new.table.columns if len(old) else ():
        one, other = old.table[name][found.index], new.table[name]
        differs |= (
            ((one != other) & ((one == one) | (other == other))).reshape(len(new), -1).any(axis=1)
            if len(new)
            else False
        )
    return np.union1d(new.table.subjects[differs], old.table.subjects[~old.among(new.keys)])


@dataclass
class Merger:
    """Merges the tables of one later run. All the tables that it is given share their names."""

    absent: Mapping[TableSchema, Collection[str]]
    """The columns that the later run's files do not have. They keep their earlier values."""
    kept: defaultdict[str, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    """The earlier input that stands because the later run lacks it: for each table or column, whose, and from when."""

    def note_kept(self, rows: Table, what: str | None = None) -> None:
        subjects, firsts = np.unique(rows.subjects, return_index=True)
        for code, time in zip(subjects.tolist(), rows["time"][firsts].tolist(), strict=True):
            self.kept[what or rows.schema.name].setdefault(rows.names[code], time)

    def rows(self, earlier: Table, later: Table) -> Table:
        """One hour of a table."""
        old, new = SortedTable.newest(earlier), SortedTable.newest(later)
        if not len(old) or not len(new):
            return (new if len(new) else old).table
        if later.schema in SAMPLES:
            old, later = self._samples(old, new)
        elif "start" in later.columns:
            return self._prices(old, new)
        else:
            later = self._filled(
                old, new.table, old.at(new.table.subjects, new.table["time"]).index, new.among(old.keys)
            )
        # A row that one export has at its edge is an ordinary row if another has it too.
        sent = np.maximum(later["sent"], old.at(later.subjects, later["time"]).get("sent", AT_EDGE))
        return SortedTable.newest(concatenate([old.table, later.replace(sent=sent)])).table

    def _filled(self, old: SortedTable, later: Table, index: Array, found: Array) -> Table:
        for name in self.absent.get(later.schema, ()):
            one, other = old.table[name][index], later[name]
            stands = (found if one.ndim == 1 else found[:, None]) & (one != other) & (one == one)
            if stands.any():
                self.note_kept(later.take(stands.reshape(len(later), -1).any(axis=1)), f"{later.schema.name}.{name}")
                later = later.replace(**{name: np.where(stands, one, other)})
        return later

    def _samples(self, old: SortedTable, new: SortedTable) -> tuple[SortedTable, Table]:
        """Later samples replace the earlier ones over the time for which they hold."""
        later = new.table
        same_time = old.at(later.subjects, later["time"])
        # The spacing of a short excerpt is a poor guide to how long its samples hold.
        inferred = "hold_ms" in self.absent.get(later.schema, ())
        held_ms = same_time.get("hold_ms", later["hold_ms"]).astype(np.int32) if inferred else later["hold_ms"]
        changes = (same_time.get("mw") != later["mw"]) | (same_time.get("hold_ms", 0) != held_ms)
        over = new.at_or_before(old.table.subjects, old.table["time"])
        age = old.table["time"] - over.get("time", 0)
        covered = over.ok & (age > 0) & (age < over.get("hold_ms", 0))
        # The last later sample ends at the next earlier one, unless it restates a sample and makes it hold for longer.
        is_last = np.append(later.subjects[1:] != later.subjects[:-1], True)
        covered &= (~is_last | (held_ms > same_time.get("hold_ms", held_ms)))[over.index]
        covered &= np.isin(old.table.subjects, later.subjects[changes])

        def count(subjects: Array) -> Array:
            return np.bincount(subjects, minlength=len(later.names))

        lost, gained = count(old.table.subjects[covered]), count(later.subjects[~same_time.ok])
        if len(
            fewer := np.flatnonzero(count(later.subjects) < _FEWEST_SAMPLES * (lost + count(later.subjects) - gained))
        ):
            raise InputError(
                f"the {later.schema.name} of {later.names[fewer[0]]} from {iso(hour_of(int(later['time'][0])))} has "
                "fewer samples than the earlier input that it would replace. To mend single samples, give them a "
                "seconds column. To replace what a ledger holds, post the whole folder with --replace"
            )
        return old.take(~covered), later.replace(hold_ms=held_ms)

    def _prices(self, old: SortedTable, new: SortedTable) -> Table:
        later = new.table
        same_time = old.at(later.subjects, later["time"])
        for name, column in later.schema.columns.items():
            if column.dtype is np.float64 or name == "ptid":
                blank = (
                    later[name] == later.names.index("") if column.text and "" in later.names else np.isnan(later[name])
                )
                later = later.replace(**{name: np.where(blank, same_time.get(name, later[name]), later[name])})
        if "start" not in self.absent.get(later.schema, ()):
            over = new.at_or_after(old.table.subjects, old.table["time"])
            old = old.take(over.get("start", FOREVER) >= old.table["time"])
            return SortedTable.newest(concatenate([old.table, later])).table
        # Files give only each interval's end, so an excerpt's starts are guesses. None is before another's end.
        later = later.replace(start=np.minimum(later["start"], same_time.get("start", FOREVER)))
        merged = SortedTable.newest(concatenate([old.table, later])).table
        before = np.append(0, np.where(merged.subjects[1:] == merged.subjects[:-1], merged["time"][:-1], 0))
        return merged.replace(start=np.maximum(merged["start"], before))

    def events(self, earlier: Table, later: Table) -> Table:
        """A later event replaces those of its kind and zones that it overlaps, so its start can be mended."""
        same = (earlier.subjects[:, None] == later.subjects) & (earlier["zones"][:, None] == later["zones"])
        overlap = (earlier["time"][:, None] < later["end"]) & (earlier["end"][:, None] > later["time"])
        return SortedTable.newest(concatenate([earlier.take(~(same & overlap).any(axis=1)), later])).table

    def dated(self, earlier: Table, later: Table, start: int, end: int) -> Table:
        """Registrations or parameters. A later row with no date holds from `start` to `end` only."""
        old, new = SortedTable.newest(earlier), SortedTable.newest(later)
        in_force = old.at_or_before(new.table.subjects, np.maximum(new.table["time"], start))
        later = self._filled(old, new.table, in_force.index, in_force.ok) if len(old) else new.table
        undated = np.unique(later.subjects[later["time"] == ALWAYS])
        earlier = old.table
        if later.schema is tables.PARAMETERS and (start, end) != (ALWAYS, FOREVER):
            earlier = _with_defaults(old, undated)
        stated = earlier.take((earlier["time"] > ALWAYS) & (earlier["sent"] != _FROM_UNDATED_ROW))
        spliced = SortedTable.newest(concatenate([stated, later])).only(undated)
        outer = SortedTable.newest(earlier.replace(sent=np.minimum(earlier["sent"], 0)))
        # A resource that is new has no earlier rows that other hours must keep.
        known = undated[np.isin(undated, earlier.subjects)]

        def inside(table: Table) -> Array:
            in_span = (table["time"] >= start) & (table["time"] < end)
            return np.asarray(np.isin(table.subjects, undated) & (in_span | ~np.isin(table.subjects, known)))

        parts = [
            earlier.take(~inside(earlier)),
            later.take(~np.isin(later.subjects, undated)),
            _restated(outer, known if end < FOREVER else known[:0], end),
            _restated(spliced, known, start),
            spliced.table.take(inside(spliced.table)),
        ]
        merged = concatenate(parts)
        # Of two rows for one time, the one that stands last is kept.
        order = SortedTable.newest(merged.replace(sent=np.arange(len(merged)))).table["sent"]
        return _without_repeats(merged.take(order))


def _with_defaults(overrides: SortedTable, names: Array) -> Table:
    """With rows that state the defaults of these parameters, for the time before their first override."""
    table = overrides.table
    defaults = default_rows([table.names[code] for code in names.tolist()]).renamed(table.names)  # type: ignore[arg-type]
    defaults = defaults.take(~overrides.at_or_before(defaults.subjects, defaults["time"]).ok)
    return concatenate([defaults.replace(sent=np.full(len(defaults), _FROM_UNDATED_ROW)), table])


def _restated(rows: SortedTable, subjects: Array, time: int) -> Table:
    """The rows in force at `time`, dated at it."""
    found = rows.at_or_before(subjects, time)
    table = rows.table.take(found.index[found.ok])
    sent = np.where(table["time"] == time, table["sent"], _FROM_UNDATED_ROW)
    return table.replace(time=np.full(len(table), time), sent=sent)


def _without_repeats(table: Table) -> Table:
    """A row that a run's span put in, and that says the same as the one before it, is not needed."""
    same = table["sent"][1:] == _FROM_UNDATED_ROW
    for name in table.columns.keys() - {"time", "sent"}:
        one, other = table[name][1:], table[name][:-1]
        same &= (one == other) | ((one != one) & (other != other))
    return table.take(np.append(True, ~same)) if len(table) else table


def changed_spans(old: Table, new: Table) -> list[tuple[str, int, int]]:
    """Where two versions of the registrations or parameters say different things: the subject, start and end."""
    one, other = SortedTable.newest(old), SortedTable.newest(new)
    both = concatenate([old, new])
    _, firsts = np.unique(key_of(both.subjects, both["time"]), return_index=True)
    subjects, starts = both.subjects[firsts], both["time"][firsts]
    ends = np.append(np.where(subjects[1:] == subjects[:-1], starts[1:], FOREVER), FOREVER)[: len(starts)]
    before, after = one.at_or_before(subjects, starts), other.at_or_before(subjects, starts)
    differs = before.ok != after.ok
    for name in new.columns.keys() - {"time", "sent"}:
        left, right = before.get(name), after.get(name)
        differs |= (left != right) & ~(np.isnan(left) & np.isnan(right))
    return [
        (both.names[subjects[at]], hour_of(int(starts[at])), min(hour_of(int(ends[at]) + HOUR - 1), FOREVER))
        for at in np.flatnonzero(differs).tolist()
    ]
