"""The layouts of price files: NYISO's, old and new, and the tables that gridstatus makes of them."""

from basepoint.files.columns import Field
from basepoint.files.forms import ANY_PRICE, checked_name, find_zone, whole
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


def _price(*headers: str, required: bool = False) -> Field:
    """Older files cut the last header short, and people drop the unit."""
    aliases = (alias for header in headers for alias in (header, header.removesuffix("r)"), header.partition(" (")[0]))
    return Field("number", required, tuple(aliases), bounds=ANY_PRICE, gaps=True)


_STAMP = {
    "time": Field(
        "time", required=True, aliases=("Time Stamp", "RTD End Time Stamp", "Eastern Date Hour"), multiple=SECOND
    )
}

POSTED_LBMP = (
    _STAMP
    | {
        "node": Field("text", required=True, aliases=("Name", "Zone Name", "Generator Name"), clean=checked_name),
        "ptid": Field("text", aliases=("Zone PTID", "Generator PTID"), clean=lambda text: checked_name(whole(text))),
    }
    | {name: _price(header, required=True) for name, header in LBMP_HEADERS.items()}
)
POSTED_ANCILLARY = (
    _STAMP
    | {"zone": Field("text", required=True, aliases=("Name",), clean=find_zone)}
    | {name: _price(header) for name, header in ANCILLARY_HEADERS.items()}
)
