"""Refuses a month whose auction has no demand curve that can be used."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.text import some_of
from processors.capacity.demand_curve import CurvePoints, begun_curves, curve_in_force, curve_parameter
from processors.capacity.market import CapacityInput, MarketMonth
from schemas.capacity import Locality
from schemas.errors import InputError
from schemas.market_time import eastern
from schemas.parameter_definitions import capability_year


class MissingCurveError(InputError):
    """A locality has no demand curve in force. The last problem is TOML, with a place for each missing number."""


def check_curves(given: CapacityInput, report: ProblemReport) -> None:
    lacking: defaultdict[Locality, list[MarketMonth]] = defaultdict(list)
    for month in given.months:
        for locality in month.localities:
            if curve := curve_in_force(month, locality):
                _check_shape(locality, curve, report)
            elif not month.is_posted:
                lacking[locality].append(month)
    report.raise_problems()
    if lacking:
        raise MissingCurveError(
            *(_cause(locality, months) for locality, months in lacking.items()),
            "give NYISO's posted price and ucap_mw in localities.csv, or add its curves for those years to "
            "parameters.toml, each under the one heading for its locality:",
            "\n".join(_toml(lacking)),
        )


def _written(curve: CurvePoints) -> str:
    return f"{eastern(curve.valid_from):%Y-%m-%d} = [{curve.maximum:.2f}, {curve.reference:.2f}, {curve.zero:g}]"


def _check_shape(locality: Locality, curve: CurvePoints, report: ProblemReport) -> None:
    where = f"parameters.toml: {_written(curve)} under [{curve_parameter(locality)}]"
    if curve.zero <= 100 or not curve.reference:
        report.refuse(
            f"{where} is no demand curve; give [maximum, reference, zero], with a reference price above 0, and the "
            "zero as a percentage of the requirement above 100, such as [20.00, 12.00, 115]"
        )
    elif curve.maximum < curve.reference:
        report.warn(f"{where} has its maximum below its reference price; the order is [maximum, reference, zero]")


def _cause(locality: Locality, months: Sequence[MarketMonth]) -> str:
    cause = f"{locality} has no demand curve for {some_of([month.name for month in months])}"
    if begun := begun_curves(months[0], locality):
        last = max(begun, key=lambda curve: curve.valid_from)
        cause += f": its last, {_written(last)}, lapsed after {capability_year(eastern(last.valid_from)) + 1}-04-30"
    return cause


def _toml(lacking: Mapping[Locality, Sequence[MarketMonth]]) -> Iterator[str]:
    """The numbers are left open, so that pasting the lines cannot bring a lapsed curve back."""
    yield "# MAXIMUM and REFERENCE are ICAP prices in $/kW-month. ZERO is the % of the requirement at a price of 0."
    for locality, months in lacking.items():
        yield f"[{curve_parameter(locality)}]"
        for year in sorted({capability_year(eastern(month.start)) for month in months}):
            yield f"{year}-05-01 = [MAXIMUM, REFERENCE, ZERO]"
