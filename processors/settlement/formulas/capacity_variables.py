"""The values that the capacity market's formulas are written in. MW are UCAP unless called ICAP."""

from typing import NamedTuple

from processors.settlement.formulas.tree import Determinant
from schemas.capacity import Locality

KW_PER_MW = 1000
KW_MONTH = "kW-month"

spot_price = Determinant("spot_price", "The spot price of the resource's home locality, $/kW-month")
price_is_posted = Determinant("price_is_posted", "1 if the price is NYISO's posted one; 0 if the auction was run here")
locality_count = Determinant("locality_count", "How many localities the month has, with nyca")
curve_is_given = Determinant("curve_is_given", "1 if the auction was run on a demand curve from parameters.toml")
PRICE_BASIS = (price_is_posted, locality_count, curve_is_given)
"""What a line says about the input behind its price, so that a later run on less input can be held back."""

icap_mw = Determinant("icap_mw", "The supplier's installed capacity")
ucap_mw = Determinant("ucap_mw", "The supplier's unforced capacity")
certified_mw = Determinant("certified_mw", "The UCAP that it sold before the spot auction")
awarded_mw = Determinant("awarded_mw", "The UCAP that it sold in the spot auction")
peak_mw = Determinant("peak_mw", "The load's forecast at the peak")

deficient_mwh = Determinant("deficient_mwh", "The shortfalls found after the auction, each times its hours")
month_hours = Determinant("month_hours", "The hours in the month, by the clock")
month_days = Determinant("month_days", "The days in the month")
icap_equivalent_mw = Determinant("icap_equivalent_mw", "The ICAP behind the UCAP that it sold")
sre_gap_mwh = Determinant("sre_gap_mwh", "The part of icap_equivalent_mw not excused or delivered, over its SRE hours")
sre_hours = Determinant("sre_hours", "The hours in which a Supplemental Resource Evaluation called on it")

required_mw = Determinant("required_mw", "What it must bid, schedule or declare out in every hour")
short_mw_days = Determinant("short_mw_days", "The sum, over its days, of the most that an hour left uncovered")
checked_days = Determinant("checked_days", "The days of the month for which its bids were checked")
outage_mwh = Determinant("outage_mwh", "Its outages, over the hours that were checked")
bilateral_mwh = Determinant("bilateral_mwh", "Its bilateral schedules, over the hours that were checked")
lower_rate_days = Determinant("lower_rate_days", "The late days of its reports that cost the lower rate")
higher_rate_days = Determinant("higher_rate_days", "The late days of its reports that cost the higher rate")


class LocalityValues(NamedTuple):
    """What a load's formulas read about one locality."""

    price: Determinant
    ucap_mw: Determinant
    requirement_mw: Determinant
    peak_mw: Determinant
    certified_mw: Determinant


LOCALITIES = {
    name: LocalityValues(
        Determinant(
            f"{name}_price", f"The spot price of {name}, $/kW-month; without {name}, that of the one around it"
        ),
        Determinant(f"{name}_ucap_mw", f"All the UCAP that was sold in {name}, before the auction and in it"),
        Determinant(f"{name}_requirement_mw", f"The minimum requirement of {name}, in UCAP"),
        Determinant(f"{name}_peak_mw", f"The forecast peak of {name}"),
        Determinant(f"{name}_certified_mw", f"The UCAP at home in {name} that the load bought before the auction"),
    )
    for name in Locality
}
