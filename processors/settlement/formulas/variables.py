"""The values that formulas are written in. A tariff parameter is one too, under its own name."""

from processors.settlement.formulas.tree import Determinant
from schemas.market import RESERVE_PRODUCTS
from schemas.parameters import definitions


def parameter(name: str) -> Determinant:
    return Determinant(name, definitions()[name].about, awaited=f"the parameter {name}")


def _lbmp(name: str, about: str, awaited: str) -> tuple[Determinant, Determinant, Determinant]:
    return (
        Determinant(name, f"{about}, $/MWh", awaited),
        Determinant(f"{name}_losses", f"The losses component of {name}"),
        Determinant(f"{name}_congestion", f"The congestion component of {name}, with the tariff's sign"),
    )


seconds = Determinant("seconds", "The interval's length")
uol_mw = Determinant("uol_mw", "The upper operating limit")
lol_mw = Determinant("lol_mw", "The lower operating limit; negative for storage")

REAL_TIME_LBMP = _lbmp("lbmp", "The interval's real-time LBMP", "the real-time LBMP")
DAY_AHEAD_LBMP = _lbmp("day_ahead_lbmp", "The hour's day-ahead LBMP", "the day-ahead LBMP")
HOURLY_LBMP = _lbmp("hourly_lbmp", "The time-weighted real-time LBMP of the hour", "the hour's real-time LBMPs")
lbmp, _, congestion = REAL_TIME_LBMP
day_ahead_lbmp = DAY_AHEAD_LBMP[0]
hourly_lbmp = HOURLY_LBMP[0]

day_ahead_mw = Determinant("day_ahead_mw", "The hour's day-ahead energy schedule")
base_point_mw = Determinant("base_point_mw", "The interval's RTD base point")
rtc_mw = Determinant("rtc_mw", "The schedule that real-time commitment gave a transaction")
actual_mw = Determinant("actual_mw", "The time-weighted mean of telemetry, with the meter adjustment")
meter_adjustment_mw = Determinant(
    "meter_adjustment_mw", "The part of actual_mw that makes the hour agree with its meter"
)
agc_mw = Determinant("agc_mw", "The time-weighted mean of the AGC signal")
actual_mwh = Determinant("actual_mwh", "actual_mw, integrated over the hour")
base_point_mwh = Determinant("base_point_mwh", "base_point_mw, integrated over the hour")
limit_mw = Determinant("limit_mw", "The base point less the tolerance, filtered so that it rises slowly")

day_ahead_regulation_mw = Determinant("day_ahead_regulation_mw", "Regulation capacity scheduled day-ahead")
regulation_mw = Determinant("regulation_mw", "Regulation capacity scheduled in real time; 0 in a pickup")
regulation_rate = Determinant("regulation_rate", "The regulation response rate, MW a minute")
movement_mw = Determinant("movement_mw", "The sum of the AGC signal's changes from tick to tick, or the ISO's figure")
control_error_mw = Determinant("control_error_mw", "The sum of the errors of the interval's half-minute checks")
iso_performance_index = Determinant("iso_performance_index", "The performance index that came with the base point")
day_ahead_regulation_price = Determinant(
    "day_ahead_regulation_price", "The day-ahead regulation capacity price", "the day-ahead regulation price"
)
regulation_price = Determinant(
    "regulation_price", "The real-time regulation capacity price; 0 in a pickup", "the real-time regulation price"
)
movement_price = Determinant("movement_price", "The regulation movement price, $/MW", "the regulation movement price")


def _reserves(prefix: str, market: str) -> dict[str, tuple[Determinant, Determinant]]:
    return {
        product: (
            Determinant(f"{prefix}reserve_{product}_mw", f"The {market} schedule of {product} reserve"),
            Determinant(
                f"{prefix}reserve_{product}_price",
                f"The {market} price of {product} reserve in the resource's zone",
                f"the {market} reserve price of its zone",
            ),
        )
        for product in RESERVE_PRODUCTS
    }


DAY_AHEAD_RESERVES = _reserves("day_ahead_", "day-ahead")
REAL_TIME_RESERVES = _reserves("", "real-time")
