"""A capacity folder, read and checked as a whole."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from basepoint.io.capacity.bids import read_bid_limits
from basepoint.io.capacity.checks import check_folder
from basepoint.io.capacity.curves import check_curves
from basepoint.io.capacity.records import FileRow, RecordReader
from basepoint.io.case.contents import Contents, list_contents
from basepoint.io.case.exports.file_doubts import could_be_input, nearly_named, passed_over
from basepoint.io.case.folder import read_parameters
from basepoint.io.tabular.mapping.rules import PASSED_OVER
from basepoint.io.tabular.names import first_spelling, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sources import visible_files
from processors.capacity.market import CapacityInput
from schemas import capacity
from schemas.doubts import Doubt
from schemas.errors import InputError
from schemas.market_time import eastern
from schemas.messages import Message, Resource
from schemas.months import next_month
from schemas.outages import Outage

FILES: dict[str, tuple[type[Message], tuple[str, ...]]] = {
    "ratings": (capacity.Rating, ("resource", "month")),
    "peaks": (capacity.LoadPeak, ("resource", "month")),
    "certified": (capacity.CertifiedSale, ()),
    "capacity_offers": (capacity.CapacityOffer, ()),
    "shortfalls": (capacity.Shortfall, ()),
    "outages": (Outage, ()),
    "bilaterals": (capacity.Bilateral, ()),
    "sre_hours": (capacity.SreHour, ("resource", "hour_start")),
    "late_reports": (capacity.LateReport, ()),
}
"""The files that name resources, each with its message and the fields that identify a row. With none, rows add up."""


@dataclass(frozen=True)
class CapacityFolder:
    """The checked input of a capacity folder."""

    given: CapacityInput
    files: Collection[str]
    """The names of the tables that it has, even with no rows, and "parameters" if it has those."""
    warnings: list[str]
    doubts: list[Doubt]


def read_capacity_folder(folder: Path) -> CapacityFolder:
    """Raises InputError with every problem of the first stage that has any, because each stage rests on the last."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; capacity needs one with resources.csv and localities.csv")
    report = ProblemReport()
    contents = list_contents(folder, report)
    sheets, parameters = contents.sheets, read_parameters(contents.parameters, report)
    _check_unread(folder, contents, report)
    files = {name for name in sheets if sheets[name]} | ({"parameters"} if parameters else set())

    spell_owner = first_spelling()
    reader = RecordReader(report, {"resource": first_spelling(), "participant": spell_owner, "group": spell_owner})
    rows: dict[str, list[FileRow[Any]]] = {
        "resources": reader.read(sheets["resources"], Resource, ("resource", "valid_from")),
        "localities": reader.read(sheets["localities"], capacity.LocalityMonth, ("month", "locality")),
    }
    for name, found in rows.items():
        if name not in files:
            report.refuse(f"{folder} has no {name}.csv")
        elif not found and not report.failed:
            report.refuse(f"{sheets[name][0].name}: has no rows")
    report.raise_problems()

    resources = sorted({row.message.resource for row in rows["resources"]})
    find, days = one_of("resource", resources), _days({row.message.month for row in rows["localities"]})
    reader = RecordReader(report, dict.fromkeys(("resource", "seller", "buyer"), find), days)
    rows |= {name: reader.read(sheets[name], model, identity) for name, (model, identity) in FILES.items()}
    for name in ("ratings", "peaks", "certified", "capacity_offers"):
        if name in files and not rows[name]:
            report.warn(f"{sheets[name][0].name}: has no rows")
    bids = read_bid_limits(sheets["bids"], resources, find, days, report)
    if not rows["ratings"] and not rows["peaks"] and not report.failed:
        report.refuse(f"{folder} has no supplier and no load: give rows in ratings.csv, peaks.csv or both")
    report.raise_problems()

    messages: dict[str, Any] = {name: [row.message for row in found] for name, found in rows.items()}
    given = CapacityInput(**messages, bids=bids)
    if parameters:
        given.parameters = parameters[0]
    check_folder(rows, given, report)
    check_curves(given, report)
    return CapacityFolder(given, files, report.warnings, report.doubts)


def _check_unread(folder: Path, contents: Contents, report: ProblemReport) -> None:
    """A file that is empty or misnamed would otherwise be taken for a table with no rows."""
    read = [f"{sheet.name}/" for sheets in (contents.prices, *contents.sheets.values()) for sheet in sheets]
    for source in visible_files(folder, ProblemReport()):
        table = nearly_named(source.name, FILES)
        if table is None or any(name.startswith(f"{source.name}/") for name in read):
            continue
        if contents.mapping and contents.mapping.rule_for(source.name).table == PASSED_OVER:
            continue
        if source.has_input_suffix and source.name.rpartition("/")[2].lower().startswith(f"{table}."):
            report.refuse(f"{source.name}: has no table of {table}; if it is empty, give it its header, or remove it")
        elif could_be_input(source.name, bool(contents.sheets.get(table))):
            report.doubt(passed_over(source.name, f"{table}.csv", "its name or ending is not that of a capacity file"))


def _days(months: Collection[int]) -> set[date]:
    spans = ((eastern(start).date(), eastern(next_month(start)).date()) for start in months)
    return {first + timedelta(days) for first, end in spans for days in range((end - first).days)}
