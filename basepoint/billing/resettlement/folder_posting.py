"""Settles each hour that a run affects together with the ledger's kept input, and posts the revisions."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import orjson
from sqlalchemy import Connection, select

from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.inputs import POSTED
from basepoint.billing.ledger.open_items import OpenItem, OpenKind, replace_open_items
from basepoint.billing.ledger.posting import (
    Entry,
    entries_of,
    followed_topics,
    last_cursor,
    post_entries,
    standing_entries,
)
from basepoint.billing.ledger.tables import postings
from basepoint.billing.resettlement.changes import Changes, tally
from basepoint.billing.resettlement.input_update import HourInput, InputUpdate, Instructions
from basepoint.billing.resettlement.renames import RenameCheck
from basepoint.billing.sink.topic_lines import keep_topic_lines
from basepoint.io.case.run_input import RunInput
from basepoint.io.text import some_of
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.engine.coverage import Verdict, judge, read_issued
from processors.settlement.engine.hour_window import MARKET, HourWindow, SettledHour
from processors.settlement.lines import is_zero
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.lines import Substitute, Waiting
from schemas.market_time import FOREVER, HOUR, iso
from schemas.tables import Table, concatenate


class FolderPosting:
    """One run's posting, inside its database transaction. The rule in `engine.coverage` decides what may change."""

    def __init__(self, connection: Connection, given: RunInput, instructions: Instructions, run: str | None) -> None:
        self._connection, self._given, self._instructions, self._run = connection, given, instructions, run
        self._update = update = InputUpdate(connection, given, instructions)
        self._names = update.names
        self._reference = {schema: SortedTable.newest(table) for schema, table in update.reference.items()}
        listed = given.survey.reference[tables.RESOURCES].renamed(self._names)
        accepted = {*instructions.new, *instructions.withdraw, *instructions.rename, *instructions.rename.values()}
        self._renames = RenameCheck(update.earlier[tables.RESOURCES], listed, accepted)
        self._follows_topic = bool(followed_topics(connection))
        self.changes = Changes()

    def post(self) -> Iterator[Table]:
        """Gives each hour's lines as they stand afterwards."""
        hours = 0
        for hour in self._update.hours():
            if (standing := self._post_hour(hour)) is not None:
                hours += 1
                yield standing
        if problems := list(self._renames.problems()):
            raise LedgerError("\n".join(problems))
        self.changes.warnings[:0] = [*self._given.warnings, *self._kept_input()]
        if not hours:
            self.changes.warnings.append(
                "this run changes no input that the ledger has kept, and has no schedules, samples or meter values of "
                "its own. Lines from Kafka or from an earlier release change only if their whole case is posted"
            )

    def _kept_input(self) -> Iterator[str]:
        if kept := {what: whose for what, whose in self._update.merger.kept.items() if whose}:
            each = (
                f"{what} of {some_of(whose)}" + (f" from {iso(since)}" if (since := min(whose.values())) else "")
                for what, whose in kept.items()
            )
            yield (
                f"input that was posted earlier, and that this run lacks, still counts: {'; '.join(each)}. "
                "If it was left out on purpose, post the whole folder with --replace"
            )

    def _post_hour(self, hour: HourInput) -> Table | None:
        standing = standing_entries(self._connection, hour.start, hour.start + HOUR, hour.resources, ENGINE_RULES)
        billed, posted = {entry.resource for entry in standing}, hour.posted
        kept_whole = set(posted.take(posted["whole"]).texts("resource"))
        whole = kept_whole | hour.on_purpose
        # A sample that holds on from the hour before is no reason to look at lines that came from elsewhere.
        resources = hour.resources - (billed - whole - hour.with_rows)
        standing = [entry for entry in standing if entry.resource in resources]
        issued, evidence = read_issued([orjson.loads(entry.line) for entry in standing])

        window = HourWindow(hour.start, self._names)
        bids = SortedTable.newest(next(table for table in hour.rows if table.schema is tables.BIDS))
        for table in (*hour.rows, issued.renamed(self._names)):
            rows = table if table.schema in MARKET else table.of_subjects(resources)
            if len(rows) and table.schema is not tables.BIDS:
                window.add(rows)
        if not (settled := window.settle(self._reference | {tables.BIDS: bids}, FOREVER, FOREVER)):
            return None

        cut_off = self._without_hour_before(hour.start, resources - whole)
        verdict = judge(settled, evidence, whole=whole, without_hour_before=cut_off)
        newcomers = resources.difference(issued.take(~is_zero(issued)).texts("resource"))
        self._check_names(settled, evidence, kept_whole, newcomers)
        if unknown_before := {
            name
            for table in hour.rows
            if table.schema is tables.BASE_POINTS
            for name in table.of_subjects(cut_off - billed).texts("resource")
        }:
            self.changes.warnings.append(
                f"the ledger has lines of {some_of(unknown_before)} before {iso(hour.start)}, but not their input, so "
                "movement and the undergeneration limit start afresh there. To carry them on, post the day before too"
            )
        self._record(hour, settled, verdict, standing, resources)
        self._update.carry_on(hour.start, settled.carry)
        lines = concatenate([settled.issued.table, *(lines.table for lines in verdict.lines)])
        lines = SortedTable.newest(lines.replace(sent=lines["revision"])).table
        return lines.take(~is_zero(lines))

    def _without_hour_before(self, start: int, resources: set[str]) -> set[str]:
        """Those of `resources` that have lines in the hour before, from input that the ledger has not kept."""
        posted = self._update.store.hour(start - HOUR, POSTED)[POSTED]
        if not (others := resources.difference(posted.take(posted["whole"]).texts("resource"))):
            return others
        query = select(postings.c.resource).where(postings.c.start_ms.between(start - HOUR, start - 1)).distinct()
        query = query.where(postings.c.charge.in_(list(map(str, ENGINE_RULES))))
        return others.intersection(self._connection.scalars(query))

    def _check_names(self, settled: SettledHour, evidence: Table, whole: set[str], newcomers: set[str]) -> None:
        if newcomers:
            self._renames.look(self._connection, settled, newcomers)
        for old, new in self._instructions.rename.items():
            rows = evidence.of_subjects({old} - whole).renamed(self._names)
            if len(rows := rows.take(rows["rests_on"] != 0)):
                rows = rows.replace(resource=np.repeat(self._names.encode([new]), len(rows)))
                present = rows.subjects[0] in settled.matrix.resources
                if (lacks := judge(settled, rows).lacking.get(new)) or not present:
                    files = ", ".join(lacks.files) if lacks else "input"
                    raise LedgerError(
                        f"the lines of {old} from {iso(settled.start)} rest on {files} "
                        f"that this run lacks for {new}: rename it with its whole folder"
                    )

    def _record(
        self, hour: HourInput, settled: SettledHour, verdict: Verdict, standing: list[Entry], resources: set[str]
    ) -> None:
        entries = sorted(entry for lines in verdict.lines for entry in entries_of(lines, self._run))
        revised_before = set(hour.posted.take(hour.posted["revised"]).texts("resource"))
        revised = revised_before | {entry.resource for entry in entries}
        if self._follows_topic:
            first_revised = [
                entry for entry in standing if entry.resource in revised and entry.resource not in revised_before
            ]
            keep_topic_lines(self._connection, hour.start, first_revised, resources)
        post_entries(self._connection, entries)
        waiting, substituted = tally(self.changes, settled, verdict)

        listed = sorted(resources)
        marks = Table.coded(
            POSTED,
            self._names,
            resource=self._names.encode(listed),
            time=hour.start,
            cursor=last_cursor(self._connection),
            whole=[name not in verdict.lacking for name in listed],
            revised=[name in revised for name in listed],
        )
        self._update.store.save([SortedTable.newest(concatenate([hour.posted, marks])).table], hour.start)
        items = _open_items(settled, verdict, waiting, substituted)
        replace_open_items(self._connection, hour.start, resources, items, engine_only=True)


def _open_items(
    settled: SettledHour, verdict: Verdict, waiting: Sequence[Waiting], substituted: Sequence[Substitute]
) -> Iterator[OpenItem]:
    matrix, start = settled.matrix, settled.start
    owners = {
        settled.names[resource]: settled.names[participant]
        for resource, participant in zip(
            matrix.resources.tolist(), matrix.labels["participant"].codes[:, -1].tolist(), strict=True
        )
    }
    for (resource, needs), count in Counter((line.resource, line.needs) for line in waiting).items():
        if resource not in verdict.lacking:
            yield OpenItem(start, resource, OpenKind.WAITING, needs, owners[resource], count)
    for each in substituted:
        yield OpenItem(start, each.resource, OpenKind.SUBSTITUTED, each.missing, each.participant, each.intervals)
    for resource, count in verdict.held.items():
        yield OpenItem(
            start, resource, OpenKind.HELD, ", ".join(verdict.lacking[resource].files), owners[resource], count
        )
