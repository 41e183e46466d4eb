"""What a load pays for its share of the capacity that was sold, and for its share of what the auction fell short."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import TypeAlias

import numpy as np

from processors.settlement.formulas import capacity_variables as c
from processors.settlement.formulas.capacity_variables import KW_MONTH, KW_PER_MW, LOCALITIES
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod
from processors.settlement.formulas.tree import Call, NamedStep, Term, greatest
from schemas.capacity import OUTWARD, Locality
from schemas.lines import Charge

_Localities: TypeAlias = Sequence[Locality]
_NESTINGS = (*OUTWARD.values(), (Locality.NYC, Locality.NYCA))
"""The localities that a load can be in, from its home outward. The last is for a month that has no g_j."""


def _share(name: Locality, of: Term) -> Term:
    return of * c.peak_mw / LOCALITIES[name].peak_mw


def _purchase(localities: _Localities) -> Term:
    """Each locality's tier is the load's share there, less its share further in."""
    shares = [NamedStep(f"{name}_share_mw", _share(name, LOCALITIES[name].ucap_mw)) for name in localities]
    tiers = [shares[0], *(outer - inner for inner, outer in pairwise(shares))]
    owed = reduce(add, (tier * LOCALITIES[name].price for name, tier in zip(localities, tiers, strict=True)))
    held = reduce(add, (each.certified_mw * each.price for each in LOCALITIES.values()))
    return NamedStep("obligation_cost", owed * KW_PER_MW) - NamedStep("certified_value", held * KW_PER_MW)


def _fee(localities: _Localities) -> Term:
    charged: list[Term] = []
    for name in localities:
        lacking = _share(name, LOCALITIES[name].requirement_mw - LOCALITIES[name].ucap_mw)
        charged.append(NamedStep(f"{name}_short_mw", greatest(0, reduce(Term.__sub__, charged, lacking))))
    return reduce(add, (mw * LOCALITIES[name].price for name, mw in zip(localities, charged, strict=True))) * KW_PER_MW


def _clause(section: str, localities: _Localities, cost_in: Callable[[_Localities], Term]) -> Clause:
    cost = NamedStep("cost", cost_in(localities))
    # A load whose own price is 0 can still hold capacity that is worth something in another locality.
    quantity = Call("divide", lambda _, a, b: np.divide(a, b, out=np.zeros(len(a)), where=b != 0), -cost, c.spot_price)
    label = " ".join(localities)
    reason = f"It is in {', which lies in '.join(localities)}"
    return Clause(section, reason, lambda m: m.labels["localities"](label), quantity, c.spot_price, -cost)


RULES = (
    Rule(
        Charge.CAPACITY_PURCHASE,
        "A load's share of the capacity sold in each locality that it is in, less what it bought before the auction.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: m[c.peak_mw] >= 0,
        clauses=tuple(_clause("5.14.1.1", localities, _purchase) for localities in _NESTINGS),
        shown=c.PRICE_BASIS,
    ),
    Rule(
        Charge.SUPPLEMENTAL_SUPPLY_FEE,
        "A load's share of what the auction left each of its localities short of the requirement.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: m[c.peak_mw] > 0,
        clauses=tuple(_clause("5.14.1.3", localities, _fee) for localities in _NESTINGS),
        shown=c.PRICE_BASIS,
    ),
)
