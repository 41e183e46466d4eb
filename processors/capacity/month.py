"""Settles one month: rates the suppliers, clears the auction, checks the bids, and applies the charges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processors.capacity.auction import Clearing, clear
from processors.capacity.availability import Availability, check_availability, sre_gaps
from processors.capacity.determinants import month_matrix
from processors.capacity.market import MarketMonth
from processors.capacity.suppliers import Supplier, rate_suppliers
from processors.settlement.charges.capacity import loads, sanctions, suppliers
from processors.settlement.drafting import Draft, draft_rule
from schemas.capacity import Locality
from schemas.tables import StringDictionary

CAPACITY_RULES = (*suppliers.RULES, *loads.RULES, *sanctions.RULES)


@dataclass(frozen=True)
class SettledMonth:
    """All that one month gives."""

    market: MarketMonth
    clearings: Mapping[Locality, Clearing]
    suppliers: Mapping[str, Supplier]
    availability: Availability
    drafts: Sequence[Draft]


def settle_month(month: MarketMonth, names: StringDictionary) -> SettledMonth:
    """`names` takes the texts of the lines."""
    rated = rate_suppliers(month)
    clearings = clear(month, rated)
    gaps = sre_gaps(month, rated)
    availability = check_availability(month, rated, gaps)
    matrix = month_matrix(month, clearings, rated, gaps, availability, names)
    drafts = [
        # The quantity of a capacity line is its amount over the price, so there is no line without an amount.
        replace(draft, lines=draft.lines.take(draft.lines.table["amount_cents"] != 0))
        for rule in CAPACITY_RULES
        for draft in draft_rule(rule, matrix, np.ones(matrix.shape, bool), names)
    ]
    return SettledMonth(month, clearings, rated, availability, drafts)
