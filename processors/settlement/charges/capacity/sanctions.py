"""The sanctions on suppliers. NYISO may impose less than these amounts (5.12.12), so their lines are estimated."""

from processors.settlement.formulas import capacity_variables as c
from processors.settlement.formulas.capacity_variables import KW_MONTH, KW_PER_MW
from processors.settlement.formulas.matrix import Missing
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import NamedStep, greatest
from processors.settlement.formulas.variables import parameter
from schemas.lines import Charge

_share = parameter("capacity_sanction_share")
_mean_short_mw = NamedStep("mean_short_mw", c.short_mw_days / c.month_days)
_lower_rate = NamedStep(
    "lower_rate", greatest(parameter("late_report_minimum"), parameter("late_report_per_mw") * c.icap_mw)
)
_higher_rate = NamedStep(
    "higher_rate", greatest(parameter("late_report_higher_minimum"), parameter("late_report_higher_per_mw") * c.icap_mw)
)

RULES = (
    Rule(
        Charge.AVAILABILITY_SANCTION,
        "The capacity that a supplier sold, and then did not bid day-ahead, schedule or declare out, day by day.",
        SettlementPeriod.MONTH,
        KW_MONTH,
        applies=lambda m: m[c.short_mw_days] > 0,
        clauses=(
            Clause(
                "5.12.12.2",
                "An hour of some day was not covered",
                always,
                -_share * parameter("availability_sanction_multiplier") * _mean_short_mw * KW_PER_MW,
                c.spot_price,
                missing=Missing.ISO_DECISION,
            ),
        ),
        shown=(
            c.required_mw,
            c.checked_days,
            c.outage_mwh,
            c.bilateral_mwh,
            c.certified_mw,
            c.awarded_mw,
            *c.PRICE_BASIS,
        ),
    ),
    Rule(
        Charge.LATE_REPORT_SANCTION,
        "The days of the month on which a supplier's reports to NYISO were late, each at its daily rate.",
        SettlementPeriod.MONTH,
        "day",
        applies=lambda m: m[c.lower_rate_days] + m[c.higher_rate_days] > 0,
        clauses=(
            Clause(
                "5.12.12.1",
                "A report was late beyond its days of grace",
                always,
                -(c.lower_rate_days + c.higher_rate_days),
                amount=-_share * (c.lower_rate_days * _lower_rate + c.higher_rate_days * _higher_rate),
                missing=Missing.ISO_DECISION,
            ),
        ),
    ),
)
