"""Checks a run together with the input that its ledger keeps, and remembers the doubts that were accepted."""

from collections.abc import Collection, Iterator
from hashlib import sha256

import numpy as np
from sqlalchemy import Connection

from basepoint.billing.ledger.inputs import PostedInput
from basepoint.doubts import Acceptance, files_of
from basepoint.io.case.edges import OWN_ROWS, without_lone_edges
from basepoint.io.case.run_input import REFERENCE, RunInput
from processors.doubts.finder import DoubtFinder
from processors.doubts.findings import Finding, as_doubts
from schemas import tables
from schemas.doubts import Doubt
from schemas.market_time import ALWAYS, FOREVER, HOUR, eastern
from schemas.tables import NUMBER, StringDictionary, Table, define_table

ACCEPTED = define_table("accepted_doubts", "doubt", value=NUMBER)
"""A row for each hour of each doubt that was accepted, with the value that was doubted there."""
_NO_HOUR = -1
_HOURS_AROUND = 48
"""An hour is checked with the rest of its day, and with a day on each side."""

_Mark = tuple[str, int, float]


def standing_doubts(
    connection: Connection, given: RunInput, settled: Collection[int], acceptance: Acceptance
) -> list[Doubt]:
    """The doubts that are accepted neither now nor earlier. Call it once the run is merged into the kept input.

    `settled` has the hours that the run settled again.
    """
    store = PostedInput(connection, StringDictionary())
    rows = store.hour(_NO_HOUR, ACCEPTED)[ACCEPTED]
    earlier = set(zip(rows.texts("doubt"), rows["time"].tolist(), rows["value"].tolist(), strict=True))
    accepted = set(earlier)

    def stands(name: str, resource: str, marks: set[_Mark]) -> bool:
        if acceptance.covers(name, resource):
            accepted.update(marks)
            return False
        return not marks <= earlier

    of_files = [doubt for doubt in given.doubts if stands(doubt.name, doubt.resource, {_mark_of(doubt, given)})]
    found = [each for each in _findings(store, given, settled) if stands(each.name, each.resource, _marks_of(each))]
    if accepted != earlier:
        doubts, times, values = zip(*sorted(accepted), strict=True)
        store.save([Table.of(ACCEPTED, doubt=doubts, time=times, value=values)], _NO_HOUR)
    kept = {schema: [f"the ledger's {schema.name}"] for finding in found for schema in finding.tables}
    return [*of_files, *as_doubts(found, kept | files_of(given))]


def _marks_of(finding: Finding) -> set[_Mark]:
    key = f"{finding.name}:{finding.tables[0].name}:{finding.resource}"
    if finding.tables == (tables.RESOURCES,):
        # A registration is the same input on every day.
        return {(key, ALWAYS, value) for value in finding.values.tolist()}
    values = np.round(finding.values, 6).tolist()
    return {(key, hour, value) for hour, value in zip(finding.hours.tolist(), values, strict=True)}


def _mark_of(doubt: Doubt, given: RunInput) -> _Mark:
    """A doubt of the reader that names no hours, such as an empty file, is accepted for the hours of its run."""
    digest = sha256(doubt.model_dump_json(exclude={"cause"}).encode()).hexdigest()[:32]
    return f"{doubt.name}:{digest}", ALWAYS if doubt.start else given.survey.start, 0.0


def _findings(store: PostedInput, given: RunInput, settled: Collection[int]) -> Iterator[Finding]:
    own = (*OWN_ROWS, tables.BIDS)
    touched = {*settled, *(start for start, batch in given.read() if any(table.schema in own for table in batch))}
    finder = DoubtFinder()
    finder.add(store.reference().values())
    prices = tables.REAL_TIME_PRICES
    for end in (store.nearest(ALWAYS, prices, later=True), store.nearest(FOREVER, prices, later=False)):
        finder.add(() if end is None else store.hour(end, prices).values())
    for start in sorted({hour + HOUR * step for hour in touched for step in range(-_HOURS_AROUND, _HOURS_AROUND + 1)}):
        kept = store.hour(start, *own, prices)
        bids = kept.pop(tables.BIDS)
        finder.add([*without_lone_edges(list(kept.values()))[0], bids.take(bids["time"] == start)])
    days = {eastern(hour).date() for hour in touched}
    for finding in finder.findings():
        if finding.tables[0] in REFERENCE or eastern(int(finding.hours[0])).date() in days:
            yield finding
