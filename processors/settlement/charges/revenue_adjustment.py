"""The regulation revenue adjustment: a payment (RRAP) or a charge (RRAC) for following AGC off the base point."""

from dataclasses import replace
from functools import partial

import numpy as np

from processors.settlement.charges.energy import SUPPLIERS
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import Cells, Details, DeterminantMatrix, Missing
from processors.settlement.formulas.money import exceeds
from processors.settlement.formulas.rule import Clause, Condition, Rule, SettlementPeriod
from processors.settlement.formulas.tree import Call, NamedStep, Number, Term, greatest, least
from schemas.lines import Charge
from schemas.market import Kind
from schemas.tables import Array


def _bid_integral(cells: Cells, start: Array, end: Array, lbmp: Array, margin: Array, *, upward: bool) -> Array:
    """The area under the bid from `start` to `end`, in dollars an hour. It is negative if `end` is the lower."""
    to_mw, price, reference = (cells.matrix.bids[name][cells.rows] for name in ("to_mw", "price", "reference_price"))
    is_step = ~np.isnan(to_mw)
    # The first step reaches down without end, and the last reaches up.
    tops = np.where(np.pad(is_step[:, 1:], ((0, 0), (0, 1))), to_mw, np.inf)
    bottoms = np.pad(tops[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf)
    low, high = np.minimum(start, end)[:, None], np.maximum(start, end)[:, None]
    bottoms, tops = np.clip(bottoms, low, high), np.clip(tops, low, high)
    if upward:
        counted = np.where(price > lbmp[:, None], np.fmin(price, reference + margin[:, None]), price)
    else:
        counted = np.where(price < lbmp[:, None], np.fmax(price, reference - margin[:, None]), price)
    crossed = is_step & (tops > bottoms)
    fields = {"from_mw": bottoms, "to_mw": tops, "bid_price": price, "counted_price": counted}
    cells.details["bid_steps"] = Details(
        cells.index[crossed.nonzero()[0]], {name: values[crossed] for name, values in fields.items()}
    )
    return np.asarray(np.where(crossed, (tops - bottoms) * counted, 0).sum(axis=1) * (1 if upward else -1))


def _followed(reason: str, when: Condition, reached_mw: Term, *, upward: bool) -> tuple[Clause, Clause]:
    reached = NamedStep("reached_mw", reached_mw)
    margin = v.parameter("reference_price_margin")
    integral = Call("bid_integral", partial(_bid_integral, upward=upward), v.base_point_mw, reached, v.lbmp, margin)
    moved = NamedStep("moved_mw", reached - v.base_point_mw)
    amount = (NamedStep("bid_dollars_an_hour", integral) - v.lbmp * moved) * v.seconds / 3600
    with_bid = Clause("15.3.6.2", reason, when, moved * v.seconds / 3600, amount=amount)
    without = replace(
        with_bid,
        reason=f"{reason}, and there is no bid",
        when=lambda m: when(m) & np.isnan(m.bids["to_mw"][:, :1]),
        amount=Number(0),
        missing=Missing.BID,
    )
    return without, with_bid


def _adjusted(m: DeterminantMatrix) -> Array:
    demand_side = m.kind(Kind.DEMAND_SIDE) & m.parameters["demand_side_revenue_adjustment"]
    return np.asarray(m["regulating"] & (m.kind(*SUPPLIERS) | demand_side))


revenue_adjustment = Rule(
    Charge.REGULATION_REVENUE_ADJUSTMENT,
    "The gap between the bid and the real-time price, over the MW that AGC moved the unit from its base point. For a "
    "regulating generator, storage or aggregation. A payment is an RRAP, and a charge an RRAC.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=_adjusted,
    clauses=(
        *_followed(
            "AGC is above the base point",
            lambda m: exceeds(m[v.agc_mw], m[v.base_point_mw]),
            greatest(v.base_point_mw, least(v.agc_mw, v.actual_mw)),
            upward=True,
        ),
        *_followed(
            "AGC is below the base point",
            lambda m: exceeds(m[v.base_point_mw], m[v.agc_mw]),
            least(v.base_point_mw, greatest(v.agc_mw, v.actual_mw)),
            upward=False,
        ),
    ),
)

RULES = (revenue_adjustment,)
