"""What a supplier is paid in the spot auction, and charged for capacity that it sold and did not have."""

from processors.settlement.formulas import capacity_variables as c
from processors.settlement.formulas.capacity_variables import KW_MONTH, KW_PER_MW
from processors.settlement.formulas.money import exceeds
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import NamedStep
from processors.settlement.formulas.variables import parameter
from schemas.lines import Charge

_shortfall_mw = NamedStep("shortfall_mw", c.certified_mw - c.ucap_mw)
_deficient_mw = NamedStep("deficient_mw", c.deficient_mwh / c.month_hours)
_mean_gap_mw = NamedStep("mean_gap_mw", c.sre_gap_mwh / c.sre_hours)

RULES = (
    Rule(
        Charge.CAPACITY_SALE,
        "The capacity that a supplier sold in the spot auction, at the price of its home locality.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: m[c.awarded_mw] > 0,
        clauses=(Clause("5.14.1.1", "Its offer cleared", always, c.awarded_mw * KW_PER_MW, c.spot_price),),
        shown=(c.ucap_mw, c.certified_mw, *c.PRICE_BASIS),
    ),
    Rule(
        Charge.CAPACITY_SHORTFALL,
        "The capacity that a supplier certified beyond its UCAP, which is bought for it in the spot auction.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: exceeds(m[c.certified_mw], m[c.ucap_mw]),
        clauses=(
            Clause("5.14.2", "It certified more than its UCAP", always, -_shortfall_mw * KW_PER_MW, c.spot_price),
        ),
        shown=c.PRICE_BASIS,
    ),
    Rule(
        Charge.CAPACITY_DEFICIENCY,
        "A shortfall that was found after the auction, for the part of the month that it lasted.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: m[c.deficient_mwh] > 0,
        clauses=(
            Clause(
                "5.14.2",
                "A shortfall was found after the auction",
                always,
                -parameter("capacity_deficiency_multiplier") * _deficient_mw * KW_PER_MW,
                c.spot_price,
            ),
        ),
        shown=c.PRICE_BASIS,
    ),
    Rule(
        Charge.SRE_DEFICIENCY,
        "What an import failed to deliver, on average, when a Supplemental Resource Evaluation (SRE) called on it.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: m[c.sre_gap_mwh] > 0,
        clauses=(
            Clause(
                "5.12.12.2",
                "It delivered less than it was called for",
                always,
                -parameter("sre_deficiency_multiplier") * _mean_gap_mw * KW_PER_MW,
                c.spot_price,
            ),
        ),
        shown=(c.icap_equivalent_mw, c.certified_mw, c.awarded_mw, *c.PRICE_BASIS),
    ),
)
