"""Operating reserves: ten-minute spinning, ten-minute non-synchronised, and thirty-minute."""

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod, always
from schemas.lines import Charge

_PRODUCTS = {"spin": "spinning", "nonsync": "ten-minute non-synchronised", "30min": "thirty-minute"}


def _day_ahead(product: str) -> Rule:
    scheduled_mw, price = v.DAY_AHEAD_RESERVES[product]
    return Rule(
        Charge(f"da_reserve_{product}"),
        f"The day-ahead schedule of {_PRODUCTS[product]} reserve, at the zone's day-ahead price.",
        SettlementPeriod.DAY_AHEAD,
        "MWh",
        applies=lambda m: m[scheduled_mw] != 0,
        clauses=(Clause("15.4.5.1", "It is scheduled day-ahead", always, scheduled_mw, price),),
    )


def _real_time(product: str) -> Rule:
    day_ahead_mw, _ = v.DAY_AHEAD_RESERVES[product]
    scheduled_mw, price = v.REAL_TIME_RESERVES[product]
    quantity = (scheduled_mw - day_ahead_mw) * v.seconds / 3600
    return Rule(
        Charge(f"rt_reserve_{product}"),
        f"The difference from the day-ahead schedule of {_PRODUCTS[product]} reserve, at the zone's real-time price.",
        SettlementPeriod.INTERVAL,
        "MWh",
        applies=lambda m: m[scheduled_mw] != m[day_ahead_mw],
        clauses=(Clause("15.4.6.3", "The real-time schedule differs from the day-ahead one", always, quantity, price),),
    )


RULES = (*map(_day_ahead, _PRODUCTS), *map(_real_time, _PRODUCTS))
