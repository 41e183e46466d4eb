"""A MATPOWER case's costs, as offers and prices."""

import numpy as np

from basepoint.io.network.matlab import MatlabRow
from schemas.dispatch import DcLine, Unit
from schemas.limits import MAX_MW, MAX_PRICE
from schemas.market_time import ALWAYS
from schemas.messages import Bid, BidStep
from schemas.tables import Array

POLYNOMIAL_STEPS = 100
_PIECEWISE, _POLYNOMIAL = 1, 2


def bounded(mw: float) -> float:
    """MATPOWER writes Inf for no limit."""
    return float(np.clip(mw, -MAX_MW, MAX_MW))


def _lower_hull(mw: Array, cost: Array) -> list[int]:
    hull: list[int] = []
    for point in range(len(mw)):
        while len(hull) > 1:
            first, middle = hull[-2:]
            if (cost[middle] - cost[first]) * (mw[point] - mw[first]) <= (cost[point] - cost[first]) * (
                mw[middle] - mw[first]
            ):
                break
            hull.pop()
        hull.append(point)
    return hull


def _cost_points(row: MatlabRow, table: str, name: str, low_mw: float, high_mw: float) -> tuple[Array, Array]:
    """A row of costs as points of MW and $/h."""
    model, _, _, count, *values = row.numbers(table, 5)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise row.refuse(f"the cost model is {model:g}; it must be 1 (piecewise linear) or 2 (polynomial)")
    needed = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 1 <= needed <= len(values) and np.isfinite(values[: int(needed)]).all()):
        raise row.refuse(f"the cost has n = {count:g}, which needs {needed:g} finite values after it")
    values = values[: int(needed)]
    if model == _PIECEWISE:
        mw, cost = np.array(values).reshape(-1, 2).T
        if count < 2 or (np.diff(mw) <= 0).any():
            raise row.refuse("a piecewise cost needs two or more points, rising in MW")
    else:
        top = high_mw if high_mw > low_mw else low_mw + 1
        if any(values[:-2]) and top - low_mw >= MAX_MW:
            raise row.refuse(f"a curved cost cannot be cut into steps unless {name} has finite limits")
        mw = np.linspace(low_mw, top, POLYNOMIAL_STEPS + 1 if any(values[:-2]) else 2)
        cost = np.polyval([*values[:-1], 0], mw)
    return mw, cost


def dc_line_price(row: MatlabRow, line: DcLine) -> float:
    mw, cost = _cost_points(row, "dclinecost", line.line, line.min_mw, line.max_mw)
    prices = np.diff(cost) / np.diff(mw)
    if not (np.ptp(prices) < 1e-6 and abs(prices[0]) <= MAX_PRICE):
        raise row.refuse(f"mpc.dclinecost must give {line.line} one price for every MW, of ${MAX_PRICE:,.0f} at most")
    return float(prices[0])


def offer(row: MatlabRow, unit: Unit, warnings: list[str]) -> Bid:
    mw, cost = _cost_points(row, "gencost", unit.resource, unit.lol_mw, unit.uol_mw)
    hull = _lower_hull(mw, cost)
    if (cost - np.interp(mw, mw[hull], cost[hull])).max() > 0.005:
        warnings.append(
            f"{row.file}, line {row.line}: the cost of {unit.resource} is not convex; its convex hull is used"
        )
    prices = np.maximum.accumulate(np.diff(cost[hull]) / np.diff(mw[hull]))
    steps = [
        row.validated(BidStep, to_mw=bounded(to_mw), price=price)
        for to_mw, price in zip(mw[hull[1:]].tolist(), prices.tolist(), strict=True)
    ]
    # Not validated as a Bid, whose eleven steps would make a coarse picture of a curve.
    return Bid.model_construct(resource=unit.resource, hour_start=ALWAYS, steps=steps)
