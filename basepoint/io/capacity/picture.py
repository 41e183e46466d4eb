"""Draws a locality's auction for one month as SVG: the demand curve, the offers, and where they cross."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import ceil, floor, log10
from typing import TypeAlias
from xml.etree import ElementTree

from basepoint.io.capacity.results import figure
from processors.capacity.auction import Clearing
from processors.capacity.month import SettledMonth
from schemas.capacity import Locality

_Point: TypeAlias = tuple[float, float]
"""MW and price."""

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 860, 500, 64, 826, 100, 444
_DEMAND, _SUPPLY, _RESULT, _GUIDE, _GRID = "#0072b2", "#d55e00", "#111111", "#666666", "#e4e4e4"
_TITLES = {
    Locality.NYC: "New York City",
    Locality.G_J: "Zones G to J",
    Locality.LONG_ISLAND: "Long Island",
    Locality.NYCA: "New York Control Area",
}


def _ticks(low: float, high: float) -> list[float]:
    """Round values that span the range."""
    rough = (high - low) / 8
    unit = 10.0 ** floor(log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return [count * step for count in range(floor(low / step), ceil(high / step) + 1)]


class _Chart:
    """Axes of MW and price, and what has been drawn on them."""

    def __init__(self, title: str, subtitle: str, mw_range: tuple[float, float], top_price: float) -> None:
        self.mws, self.prices, self._legend_x = _ticks(*mw_range), _ticks(0, top_price), _LEFT
        self.root = ElementTree.Element(
            "svg",
            {"font-family": "sans-serif", "font-size": "13"},
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
            role="img",
        )
        self._add("title", f"{title}. {subtitle}")
        self._add("rect", width=_WIDTH, height=_HEIGHT, fill="white")
        self._add("text", title, x=_LEFT, y=28, font_size=18, font_weight="bold")
        self._add("text", subtitle, x=_LEFT, y=50)
        for mw in self.mws:
            self.line([(mw, 0), (mw, self.prices[-1])], _GRID, width=1)
            self._add("text", f"{mw:,.10g}", x=self._x(mw), y=_BOTTOM + 20, text_anchor="middle")
        for price in self.prices:
            self.line([(self.mws[0], price), (self.mws[-1], price)], _GRID, width=1)
            self._add("text", f"{price:,.10g}", x=_LEFT - 8, y=self._y(price) + 4, text_anchor="end")
        self._add("text", "Unforced capacity (MW)", x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 12, text_anchor="middle")
        upright = f"translate(20 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
        self._add("text", "Price ($/kW-month)", transform=upright, text_anchor="middle")

    def _add(self, tag: str, text: str | None = None, **attributes: str | float) -> None:
        named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
        ElementTree.SubElement(self.root, tag, named).text = text

    def _x(self, mw: float) -> float:
        share = (mw - self.mws[0]) / (self.mws[-1] - self.mws[0])
        return round(_LEFT + min(max(share, 0), 1) * (_RIGHT - _LEFT), 1)

    def _y(self, price: float) -> float:
        return round(_BOTTOM - min(price / self.prices[-1], 1) * (_BOTTOM - _TOP), 1)

    def line(
        self, points: Sequence[_Point], colour: str, label: str = "", width: float = 2.5, dash: str = "none"
    ) -> None:
        """A point beyond an axis is drawn on its edge."""
        style: dict[str, str | float] = {
            "fill": "none",
            "stroke": colour,
            "stroke_width": width,
            "stroke_dasharray": dash,
        }
        places = dict.fromkeys(f"{self._x(mw)},{self._y(price)}" for mw, price in points)
        self._add("polyline", None, points=" ".join(places), aria_label=label, **style)
        if label:
            self._add("path", None, d=f"M{self._legend_x},76h24", **style)
            self._add("text", label, x=self._legend_x + 30, y=80)
            self._legend_x += 52 + 7 * len(label)

    def dot(self, mw: float, price: float) -> None:
        self._add("circle", cx=self._x(mw), cy=self._y(price), r=5.5, fill=_RESULT, stroke="white")


def _supply_points(clearing: Clearing, top_price: float) -> Iterator[_Point]:
    """The curve ends by rising off the chart, as no more is offered at any price that the chart shows."""
    mw = float(clearing.supply.committed_mw)
    yield from ((0, 0), (mw, 0))
    for price, offered in clearing.supply.steps:
        if price <= top_price:
            yield mw, float(price)
            yield (mw := mw + float(offered)), float(price)
    yield mw, top_price


def auction_picture(month: SettledMonth, locality: Locality) -> bytes:
    clearing, is_posted = month.clearings[locality], month.market.is_posted
    demand, required, sold, price = (
        clearing.demand,
        *map(float, (clearing.requirement_mw, clearing.ucap_mw, clearing.price)),
    )
    subtitle = (
        f"{'NYISO posted' if is_posted else 'Cleared at'} ${figure(clearing.price, 2, ',')}/kW-month for "
        f"{figure(clearing.ucap_mw, 1, ',')} MW, which is {sold / required:.1%} of the requirement."
    )
    if clearing.set_by is not locality:
        subtitle += f" The price is that of {clearing.set_by}."
    marks = [
        required,
        sold,
        *([float(demand.zero_mw), float(demand.zero_mw - demand.maximum / demand.slope)] if demand else []),
    ]
    margin = 0.08 * max(marks)
    low = 0 if is_posted else max(min(marks) - margin, 0)
    top = 1.1 * max(price, float(demand.maximum) if demand else 1.5 * price, 1)
    chart = _Chart(f"{_TITLES[locality]} ({locality}), {month.market.name}", subtitle, (low, max(marks) + margin), top)

    left, right, top = chart.mws[0], chart.mws[-1], chart.prices[-1]
    if demand:
        zero, flat = float(demand.zero_mw), float(demand.zero_mw - demand.maximum / demand.slope)
        highest = float(demand.price_at(Fraction(left)))
        chart.line([(left, highest), (max(flat, left), highest), (zero, 0), (right, 0)], _DEMAND, "Demand curve")
    offers = "This folder's offers" if is_posted else "Offers, after what was already sold"
    supply = list(_supply_points(clearing, top))
    entry = max(at for at, (mw, _) in enumerate(supply) if mw < left or not at)
    chart.line(supply[entry:], _SUPPLY, offers)
    chart.line([(required, 0), (required, top)], _GUIDE, "Requirement", 1.2, "2 3")
    chart.line([(left, price), (sold, price), (sold, 0)], _RESULT, "Result", 1.2, "6 4")
    chart.dot(sold, price)
    return ElementTree.tostring(chart.root, encoding="unicode").encode() + b"\n"
