"""Checks the files of a capacity folder against each other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import Any, TypeAlias

from basepoint.io.capacity.records import FileRow
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.text import some_of
from processors.capacity.market import CapacityInput, MarketMonth
from schemas.capacity import Locality
from schemas.market import Kind
from schemas.market_time import FOREVER, HOUR
from schemas.months import month_name, month_of, next_month

_Files: TypeAlias = Mapping[str, Sequence[FileRow[Any]]]


def check_folder(files: _Files, given: CapacityInput, report: ProblemReport) -> None:
    """Raises InputError with all that the rows contradict."""
    _check_localities(files["localities"], report)
    report.raise_problems()
    months = {month.start: month for month in given.months}
    _check_kinds(files, report)
    _check_rated(files, given, report)
    for month in months.values():
        _check_month(files, month, report)
    _check_certified(files["certified"], months, report)
    for row in files["shortfalls"]:
        start = row.message.month
        if (row.message.hours or 0) > (hours := (next_month(start) - start) // HOUR):
            row.refuse(report, "hours", f"hours is {row.message.hours:g}, and {month_name(start)} has only {hours}")
    report.raise_problems()
    unsettled: defaultdict[str, set[str]] = defaultdict(set)
    for row, _, start in _monthly_rows(files):
        if start not in months:
            unsettled[row.file].add(month_name(start))
    for file, names in unsettled.items():
        report.warn(f"{file}: its rows for {some_of(names)} are not used, because localities.csv lacks those months")


def _check_localities(rows: Sequence[FileRow[Any]], report: ProblemReport) -> None:
    by_month: defaultdict[int, list[FileRow[Any]]] = defaultdict(list)
    for row in rows:
        by_month[row.message.month].append(row)
    for start, own in by_month.items():
        if all(row.message.locality is not Locality.NYCA for row in own):
            own[0].refuse(report, "nyca", f"{month_name(start)} has no row for nyca, which every month needs")
        if posted := [row for row in own if row.message.price is not None]:
            for row in (row for row in own if row.message.price is None):
                cause = (
                    f"{row.message.locality} has no posted price for {month_name(start)}, and row {posted[0].number} "
                    "has one; give price and ucap_mw in all of a month's rows, or in none"
                )
                row.refuse(report, "posted results", cause)


def _check_kinds(files: _Files, report: ProblemReport) -> None:
    kinds: defaultdict[str, set[Kind]] = defaultdict(set)
    for row in files["resources"]:
        kinds[row.message.resource].add(row.message.kind)
    for table, right in (("peaks", Kind.LOAD), ("sre_hours", Kind.IMPORT)):
        for row in files[table]:
            if right not in kinds[name := row.message.resource]:
                row.refuse(report, "kinds", f"{name} is of kind {min(kinds[name])}, and this file is for kind {right}")


def _monthly_rows(files: _Files) -> Iterator[tuple[FileRow[Any], str | None, int]]:
    """Each row that is about one month, with its supplier and that month."""
    for row in (*files["capacity_offers"], *files["shortfalls"]):
        yield row, row.message.resource, row.message.month
    for row in files["certified"]:
        yield row, row.message.seller, row.message.month
    for row in files["sre_hours"]:
        yield row, row.message.resource, month_of(row.message.hour_start)


def _check_rated(files: _Files, given: CapacityInput, report: ProblemReport) -> None:
    first_rated = {row.resource: row.month for row in sorted(given.ratings, key=lambda row: -row.month)}
    for row, supplier, start in _monthly_rows(files):
        if supplier is not None and first_rated.get(supplier, FOREVER) > start:
            cause = f"{supplier} has no rating in {month_name(start)}; give it a row in ratings.csv, for then or before"
            row.refuse(report, "ratings", cause)


def _check_month(files: _Files, month: MarketMonth, report: ProblemReport) -> None:
    for table, in_force in (("ratings", month.ratings), ("peaks", month.peaks)):
        for row in files[table]:
            if in_force.get(name := row.message.resource) is not row.message:
                continue
            if name not in month.resources:
                cause = f"holds in {month.name}, which is before the first valid_from of {name} in resources.csv"
                row.refuse(report, "valid_from", cause)
            elif getattr(row.message, "host_load_mw", None) is not None and isnan(
                month.parameters["installed_reserve_margin"]
            ):
                report.refuse(
                    f"{row.file}, row {row.number}: a host load needs NYISO's installed reserve margin, which has no "
                    "default; put it at the top of parameters.toml, as in installed_reserve_margin = 0.19"
                )
    for row in files["resources"]:
        resource = row.message
        takes_part = resource.resource in month.ratings or resource.resource in month.peaks
        if takes_part and resource.zone is None and resource.kind is not Kind.IMPORT:
            report.refuse(
                f"{row.file}, row {row.number}: {resource.resource} has no zone, and its price node "
                f"{resource.price_node!r} is not one; give its zone, A to K, which decides its locality"
            )


def _check_certified(rows: Sequence[FileRow[Any]], months: Mapping[int, MarketMonth], report: ProblemReport) -> None:
    for row in rows:
        sale, month = row.message, months.get(row.message.month)
        if month is None or sale.locality is None:
            continue
        if sale.seller is None and sale.locality not in month.localities:
            around = month.outward(sale.locality)[0]
            cause = (
                f"localities.csv has no {sale.locality} in {month.name}; give it a row there, or write {around} here"
            )
            row.refuse(report, "locality", cause)
        elif sale.seller in month.resources and sale.locality is not month.home(sale.seller):
            report.warn(
                f"{row.file}: {sale.seller} is at home in {month.home(sale.seller)}, so its sales count there, "
                f"and not in the row's {sale.locality}"
            )
