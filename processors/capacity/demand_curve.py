"""A locality's demand curve (5.14.1.2): which one is in force, and its translation from ICAP to UCAP."""

import json
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self

from processors.capacity.exact import ZERO, exact
from processors.capacity.market import MarketMonth
from schemas.capacity import Locality, LocalityMonth
from schemas.parameters import default_rows, definitions


class CurvePoints(NamedTuple):
    """A value of a curve's parameter. The prices are for ICAP, and `zero` is a percentage of the requirement."""

    maximum: float
    reference: float
    zero: float
    valid_from: int
    is_given: bool
    """It is the user's value, and not a default."""


def curve_parameter(locality: Locality) -> str:
    return f"{locality}_icap_curve"


def begun_curves(month: MarketMonth, locality: Locality) -> list[CurvePoints]:
    """The values dated on or before the month's first day: the defaults by date, and then the user's."""
    name, curves = curve_parameter(locality), []
    for table, is_given in ((default_rows([name]), False), (month.given.parameters.of_subjects([name]), True)):
        for start, value in sorted(zip(table["time"].tolist(), table.texts("value"), strict=True)):
            if start <= month.start:
                maximum, reference, zero = json.loads(value)
                curves.append(CurvePoints(maximum, reference, zero, start, is_given))
    return curves


def curve_in_force(month: MarketMonth, locality: Locality) -> CurvePoints | None:
    """None if there is no value, or every one has lapsed."""
    holds = definitions()[curve_parameter(locality)].holds
    return next((each for each in begun_curves(month, locality)[::-1] if holds(each.valid_from, month.start)), None)


def requirement_mw(row: LocalityMonth) -> Fraction:
    """In UCAP."""
    return exact(row.icap_requirement_mw) * (1 - exact(row.derate))


@dataclass(frozen=True)
class IcapDemandCurve:
    """What NYISO bids for UCAP: flat at the maximum, and then a line through the reference price down to 0."""

    maximum: Fraction
    zero_mw: Fraction
    slope: Fraction
    """The fall in price for each MW."""

    @classmethod
    def translated(cls, points: CurvePoints, row: LocalityMonth) -> Self:
        available, required = 1 - exact(row.derate), requirement_mw(row)
        zero_mw = required * exact(points.zero) / 100
        return cls(
            exact(points.maximum) / available, zero_mw, exact(points.reference) / available / (zero_mw - required)
        )

    def price_at(self, mw: Fraction) -> Fraction:
        return min(max(self.slope * (self.zero_mw - mw), ZERO), self.maximum)

    def most_mw_at(self, price: Fraction) -> Fraction | None:
        """The most MW at which the curve is at or above the price. None stands for no limit."""
        if price > self.maximum:
            return ZERO
        return self.zero_mw - price / self.slope if price else None
