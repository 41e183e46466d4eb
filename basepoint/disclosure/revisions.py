"""Writes every revision of the participant's lines, from the ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Connection, select

from basepoint.billing.invoices.printing import csv_bytes, in_dollars
from basepoint.billing.ledger.entries import PostingRow, newest, read_postings
from basepoint.billing.ledger.tables import postings
from basepoint.disclosure.line_digest import LineDigest
from basepoint.disclosure.ownership import Ownership
from basepoint.disclosure.request import Request
from basepoint.io.lines_csv import HEADER
from processors.settlement.charges import ENGINE_RULES, RULES
from processors.settlement.formulas.rule import SettlementPeriod
from schemas.errors import InputError
from schemas.market_time import iso
from schemas.months import month_of

FILE_NAME = "revisions.csv"
_COLUMNS = (*HEADER.split(","), "change", "posted_at", "run", "detail")
_MONTHLY = {charge.value for charge, rule in RULES.items() if rule.period is SettlementPeriod.MONTH}
_BILLED_TO_LSE = {charge.value for charge, rule in RULES.items() if rule.billed_to == "lse"}
_DETAIL = ("branch", "missing", "working", "determinants", "parts", "missed_checks", "bid_steps")
_ROWS_AT_ONCE = 5_000


@dataclass
class WrittenLines:
    """What the file holds."""

    newest: LineDigest
    """The newest revisions of the lines that the disclosed input should give."""
    without_input: set[str] = field(default_factory=set)
    """The resources that have capacity lines, where the input has no capacity files."""
    revisions: int = 0
    withheld: dict[str, str] = field(default_factory=dict)
    """What stands for each resource that is another participant's."""


def refuse_other_owners(connection: Connection, ownership: Ownership, request: Request, since: int) -> None:
    """Input that lacks a later change of owner would give one participant's rows to another."""
    c, resources = postings.c, [ownership.names[code] for code in ownership.resources.tolist()]
    query = newest(c.resource, c.start_ms, start=since, end=request.end).where(
        c.resource.in_(resources),
        c.participant != request.participant,
        c.charge.not_in(sorted(_BILLED_TO_LSE)),
        c.amount_cents != 0,
    )
    with connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        for rows in result.partitions():
            names, starts = zip(*rows, strict=True)
            for at in np.flatnonzero(ownership.owns(ownership.names.encode(names), np.array(starts)))[:1]:
                raise InputError(
                    f"the input has {names[at]} as {request.participant}'s at {iso(starts[at])}, but the ledger bills "
                    "it to another participant. Give the correction that moved it too, or settle the input again"
                )


def _read(connection: Connection, request: Request) -> Iterator[PostingRow]:
    """Those of the lines that start in the span, and of the monthly lines whose month it overlaps."""
    c = postings.c
    # The empty suffix keeps SQLite off the participant's index, which would read all of its history.
    query = select().where(c.participant + "" == request.participant)
    query = query.order_by(c.start_ms, c.resource, c.charge, c.cursor)
    if request.resources:
        query = query.where(c.resource.in_(request.resources))
    if (month := month_of(request.start)) < request.start:
        yield from read_postings(connection, query.where(c.start_ms == month, c.charge.in_(sorted(_MONTHLY))))
    yield from read_postings(connection, query.where(c.start_ms >= request.start, c.start_ms < request.end))


def write_revisions(
    folder: Path, connection: Connection, ownership: Ownership, request: Request, *, has_capacity: bool
) -> WrittenLines:
    written = WrittenLines(LineDigest(request.start, request.end))
    is_anothers = lru_cache(maxsize=1)(ownership.is_anothers)

    def rows() -> Iterator[Sequence[object]]:
        for (start, resource, charge), grouped in groupby(_read(connection, request), lambda row: row.entry[:3]):
            history, shown = list(grouped), resource
            if (anothers := is_anothers(resource, start)) or (anothers is None and charge in _BILLED_TO_LSE):
                shown = written.withheld.setdefault(resource, f"(withheld {len(written.withheld) + 1})")
            elif charge in _MONTHLY and not has_capacity:
                written.without_input.add(resource)
            elif charge in ENGINE_RULES or charge in _MONTHLY:
                written.newest.add(resource, charge, start, history[-1].entry.amount_cents)
            written.revisions += len(history)
            yield from (_cells(posting, shown) for posting in history)

    with (folder / FILE_NAME).open("wb") as out:
        out.write(csv_bytes([_COLUMNS]))
        remaining = rows()
        while block := list(islice(remaining, _ROWS_AT_ONCE)):
            out.write(csv_bytes(block))
    return written


def _cells(posting: PostingRow, resource: str) -> Sequence[object]:
    entry = posting.entry
    line: dict[str, Any] = orjson.loads(entry.line)
    if posting.reversal:
        # The stored line is the new participant's.
        line = {"end": line["end"], "unit": line["unit"], "quantity": 0, "status": "moved"}
    detail = {name: line[name] for name in _DETAIL if line.get(name)} if resource == entry.resource else {}
    return (
        *(resource, entry.participant, entry.charge, iso(entry.start_ms), line["end"]),
        *(line["quantity"], line["unit"], line.get("price"), in_dollars(entry.amount_cents), line["status"]),
        *(entry.revision, line.get("section"), in_dollars(posting.change_cents), iso(posting.posted_ms)),
        *(line.get("run"), orjson.dumps(detail).decode() if detail else None),
    )
