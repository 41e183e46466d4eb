"""The layouts of price files: NYISO's, old and new, and the tables that gridstatus makes of them."""

import re
from collections.abc import Callable
from dataclasses import replace

from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.names import checked_name, find_zone, one_of, whole
from basepoint.io.tabular.sheet import Sheet, fold
from schemas.limits import MAX_PRICE
from schemas.market import ZONES
from schemas.market_time import SECOND

LBMP_HEADERS = {
    "lbmp": "LBMP ($/MWHr)",
    "losses": "Marginal Cost Losses ($/MWHr)",
    "congestion": "Marginal Cost Congestion ($/MWHr)",
}
ANCILLARY_HEADERS = {
    "reserve_spin": "10 Min Spinning Reserve ($/MWHr)",
    "reserve_nonsync": "10 Min Non-Synchronous Reserve ($/MWHr)",
    "reserve_30min": "30 Min Operating Reserve ($/MWHr)",
    "regulation_capacity": "NYCA Regulation Capacity ($/MWHr)",
    "regulation_movement": "NYCA Regulation Movement ($/MW)",
}
_NEIGHBOURS = {"H Q": "61844", "NPX": "61845", "O H": "61846", "PJM": "61847"}
ZONAL_PTIDS = {name: str(ptid) for name, ptid in ZONES.values()} | _NEIGHBOURS
"""The nodes of the zonal files: the load zones and the four neighbours."""

REGIONS = {
    name: ("West",) if letter <= "E" else ("East",) if letter == "F" else ("SENY", "East")
    for letter, (name, _) in ZONES.items()
}
"""The reserve regions of each zone (15.4.4.1), narrowest first. Ancillary files before mid-2016 have their columns."""

MARKETS = ("REAL_TIME_5_MIN", "DAY_AHEAD_HOURLY", "REAL_TIME_15_MIN", "REAL_TIME_HOURLY")
"""As gridstatus names them. Only the first two are settled on."""


def _price(*headers: str, required: bool = False) -> Field:
    """Older files cut headers short, and people drop the unit."""
    cuts = (cut for header in headers for cut in (header, header.removesuffix("r)"), header.partition(" (")[0]))
    return Field("number", required, tuple(cuts), bounds=(-MAX_PRICE, MAX_PRICE), gaps=True)


def _regional(region: str) -> dict[str, Field]:
    headers = {name: f"{region} {header.removeprefix('NYCA ')}" for name, header in ANCILLARY_HEADERS.items()}
    fields = {f"{region} {name}": _price(header) for name, header in headers.items()}
    capacity = _price(headers["regulation_capacity"], f"{region} Regulation ($/MWHr)")
    return fields | {f"{region} regulation_capacity": capacity}


_TIME = Field("time", required=True, multiple=SECOND)
_STAMP = {"time": replace(_TIME, aliases=("Time Stamp", "RTD End Time Stamp", "Eastern Date Hour"))}
_PERIOD = {"interval_start": _TIME, "interval_end": _TIME}
_NODE = Field(
    "text", required=True, aliases=("Name", "Zone Name", "Generator Name", "Gen Name", "Location"), clean=checked_name
)
_PTID = Field("text", aliases=("Zone PTID", "Generator PTID", "Gen PTID"), clean=lambda text: checked_name(whole(text)))
_ZONE = Field("text", required=True, aliases=("Name", "Zone Name"), clean=find_zone)
_ANCILLARY = {name: _price(header) for name, header in ANCILLARY_HEADERS.items()}

POSTED_LBMP = (
    _STAMP
    | {"node": _NODE, "ptid": _PTID}
    | {name: _price(header, required=name != "losses") for name, header in LBMP_HEADERS.items()}
)
_REPORTS = [f"{market} {place}" for market in ("RTD", "DAM", "TWI") for place in ("Zonal", "Gen", "Generator")]
CUSTOM_REPORT_LBMP = (
    _STAMP
    | {"node": _NODE, "ptid": _PTID, "version": _price(*(f"{report} Price Version" for report in _REPORTS))}
    | {name: _price(*(f"{each} {name}" for each in _REPORTS), required=name != "losses") for name in LBMP_HEADERS}
)
"""The download of NYISO's custom report page. Its congestion has the same sign as in the posted files."""
POSTED_ANCILLARY = _STAMP | {"zone": _ZONE} | _ANCILLARY
REGIONAL_ANCILLARY = (
    _STAMP
    | {name: _ANCILLARY[name] for name in ("regulation_capacity", "regulation_movement")}
    | {name: field for region in ("East", "West", "SENY") for name, field in _regional(region).items()}
)
GRIDSTATUS_LBMP = _PERIOD | {
    "market": Field("text", clean=one_of("market", MARKETS)),
    "node": _NODE,
    "ptid": _PTID,
    "lbmp": _price("LMP", required=True),
    "losses": _price("Loss"),
    "congestion": _price(required=True),
    "energy": _price(),
}
EARLY_GRIDSTATUS_LBMP = {"time": _TIME} | {
    name: field for name, field in GRIDSTATUS_LBMP.items() if name not in _PERIOD
}
"""With one column of times, which some releases filled with each interval's start and others with its end."""
GRIDSTATUS_ANCILLARY = _PERIOD | {
    "zone": _ZONE,
    "reserve_spin": _price("10 Min Spin Reserves"),
    "reserve_nonsync": _price("10 Min Non-Spin Reserves"),
    "reserve_30min": _price("30 Min Reserves"),
    "regulation_capacity": _price(),
    "regulation_movement": _ANCILLARY["regulation_movement"],
}
PRICE_LAYOUTS = (
    POSTED_LBMP,
    CUSTOM_REPORT_LBMP,
    POSTED_ANCILLARY,
    REGIONAL_ANCILLARY,
    GRIDSTATUS_LBMP,
    GRIDSTATUS_ANCILLARY,
)

_HEADER_PATTERNS: tuple[tuple[str, dict[str, Field]], ...] = (
    ("lmp$", GRIDSTATUS_LBMP),
    ("10minspinreserves", GRIDSTATUS_ANCILLARY),
    ("(rtd|dam|twi)(zonal|gen|generator)lbmp", CUSTOM_REPORT_LBMP),
    ("lbmp|marginalcost", POSTED_LBMP),
    ("(east|west)(10min|30min|regulation)", REGIONAL_ANCILLARY),
    ("10minspinning|nycaregulation", POSTED_ANCILLARY),
)


def price_layout(sheet: Sheet, spell_node: Callable[[str], str] = checked_name) -> dict[str, Field] | None:
    """The fields of a sheet of prices. None for any other sheet."""
    headers = list(map(fold, sheet.header))
    for pattern, fields in _HEADER_PATTERNS if "resource" not in headers else ():
        if any(re.match(pattern, header) for header in headers):
            if fields is GRIDSTATUS_LBMP and "time" in headers and "intervalend" not in headers:
                fields = EARLY_GRIDSTATUS_LBMP
            return fields | {"node": replace(_NODE, clean=spell_node)} if "node" in fields else fields
    return None
