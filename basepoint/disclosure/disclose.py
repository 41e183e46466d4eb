"""Writes one disclosure, checks it, and records it."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from basepoint.billing.ledger.database import Database
from basepoint.disclosure import revisions
from basepoint.disclosure.case_input import CaseInput
from basepoint.disclosure.completeness import days_without_data, settlement_gaps
from basepoint.disclosure.market_files import own_files, write_files
from basepoint.disclosure.ownership import Ownership
from basepoint.disclosure.private_folder import write_manifest
from basepoint.disclosure.record import DisclosureRecord, append_record
from basepoint.disclosure.request import Request
from basepoint.disclosure.sources import Source
from basepoint.io.case.file_schemas import KnownNames
from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.tabular.names import one_of
from basepoint.io.tabular.spill_buffer import SpillBuffer
from basepoint.io.text import some_of
from schemas import tables
from schemas.errors import InputError
from schemas.market_time import iso
from schemas.months import month_of


@dataclass(frozen=True)
class Disclosure:
    """What was written."""

    record: DisclosureRecord
    resources: int
    revisions: int
    notes: list[str]
    """What was added or withheld, for whoever hands it over."""
    gaps: list[str]
    """What it lacks."""


def _with_proper_names(request: Request, known: KnownNames) -> Request:
    try:
        participant = one_of("participant", known.participants)(request.participant)
        resources = sorted(set(map(one_of("resource", known.resources), request.resources)))
    except ValueError as error:
        raise InputError(str(error)) from None
    return replace(request, participant=participant, resources=resources)


def _check_resources(request: Request, ownership: Ownership) -> None:
    own = {ownership.names[code] for code in ownership.resources.tolist()}
    if others := set(request.resources) - own:
        raise InputError(f"the input does not have {some_of(others)} as {request.participant}'s in those days")
    for name in own:
        if name != (as_text := spreadsheet_text(name)) and as_text in own:
            raise InputError(f"{name} and {as_text} would have one name in a CSV file; disclose each with --resource")


def disclose(source: Source, database: Database, known: KnownNames, request: Request, folder: Path) -> Disclosure:
    """`known` has the ledger's names. `folder` is empty, and must not be handed over if an error is raised."""
    known.learn(source.reference[tables.RESOURCES])
    request = _with_proper_names(request, known)
    ownership = Ownership(source.reference[tables.RESOURCES], request, source.names)
    _check_resources(request, ownership)
    has_capacity = "localities" in source.files
    with closing(SpillBuffer()) as buffer:
        case = CaseInput(source, ownership, request, buffer)
        since = case.needed_from()
        with database.reading() as connection:
            revisions.refuse_other_owners(connection, ownership, request, since)
            lines = revisions.write_revisions(folder, connection, ownership, request, has_capacity=has_capacity)
        registered_from = min(since, month_of(request.start)) if has_capacity else since
        registrations = ownership.registrations(
            registered_from, request.end, known.participants - {request.participant}
        )
        files = own_files(source.files, ownership, registrations, request, since)
        write_files(folder, files, source.names)
        case.write(folder, since, registrations, (tables.BIDS, *([tables.DAY_AHEAD] if "day_ahead" in files else [])))

    gaps = [f"no input for {days}" for days in days_without_data(request, case.days(), files)]
    gaps += source.gaps + settlement_gaps(folder, request, lines.newest)
    notes = []
    if since < request.start:
        notes.append(f"The input begins at {iso(since)}, because the first lines rest on the hours before them.")
    if shared := [source.names[code] for code in ownership.with_other_owners().tolist()]:
        notes.append(f"Other owners have had {some_of(shared)}. Their rows, and any costs, are withheld.")
    if lines.withheld:
        notes.append(
            f"Lines for {some_of(lines.withheld.keys())} are given without the resource's name or their detail, "
            "because it is another participant's."
        )
    if lines.without_input:
        notes.append(
            f"The capacity lines of {some_of(lines.without_input)} rest on a capacity folder; disclose it too."
        )
    if "localities" in files and (request.start, request.end) != (month_of(request.start), month_of(request.end)):
        notes.append("Capacity lines are for whole months, but bids and outages are given only for these days.")
    record = append_record(database, request, write_manifest(folder))
    return Disclosure(record, len(ownership.resources), lines.revisions, notes, gaps)
