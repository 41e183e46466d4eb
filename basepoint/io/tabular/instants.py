"""Places clock times in their time zone."""

from typing import NamedTuple

import numpy as np

from basepoint.io.tabular.conventions.zones import StatedZone
from basepoint.io.tabular.repeated_hour import ends_on_old_clock
from basepoint.io.tabular.times import localize
from schemas.market_time import EASTERN, HOUR
from schemas.tables import Array


class Placed(NamedTuple):
    """Clock times as instants."""

    instants: Array
    repeated: Array
    """In November's repeated hour in Eastern time. They are put on its first pass."""
    refused: Array
    cause: str = ""
    warning: str = ""


def to_instants(clock_times: Array, zone: StatedZone | None, are_ends: bool) -> Placed:
    """With no zone they are Eastern. The end of a period may show the clock as it was before it changed."""
    none = np.zeros(len(clock_times), bool)
    if zone and zone.offset is not None:
        return _at_offset(clock_times, zone.offset, zone.text)
    if zone and zone.clocks != EASTERN:
        first, second = localize(clock_times, zone.clocks)
        return Placed(first, none, first != second, f"falls in a clock change of {zone.text}; add the offset")
    early = (ends_on_old_clock(clock_times) if are_ends else none).astype(np.int64)
    first, second = localize(clock_times - early) if are_ends else localize(clock_times)
    lost = (first > second) & (clock_times % HOUR > 0) if are_ends else first > second
    return Placed(first + early, first < second, lost, "does not exist in Eastern time: clocks skip that hour in March")


def _at_offset(clock_times: Array, offset: int, name: str) -> Placed:
    """People write EST for Eastern time of any season, and Windows calls that Eastern Standard Time."""
    instants, none = clock_times - offset, np.zeros(len(clock_times), bool)
    if not name.upper().startswith("E") or not offset:
        return Placed(instants, none, none)
    out_of_season = localize(clock_times)[0] != instants
    advice = 'give time_zone in mapping.toml: "Eastern" if its clock changes, or an offset such as "-05:00"'
    if "standard" in name.lower():
        return Placed(instants, none, out_of_season, f"is in summer, when {name} has two meanings; {advice}")
    warning = f"{name} is read as UTC{offset // HOUR}, though Eastern clocks differ on some of its days; {advice}"
    return Placed(instants, none, none, warning=warning if out_of_season.any() else "")
