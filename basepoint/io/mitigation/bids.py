"""A folder's bids and schedules, the participant's own and the masked ones together, by market."""

from collections.abc import Callable

import numpy as np

from basepoint.io.mitigation.columns import ColumnReader, selected
from basepoint.io.mitigation.masked_bids import MASKED_COMPONENTS, MaskedBids
from basepoint.io.tabular.reader import Rows
from processors.mitigation.inputs import SERVICE_SCHEDULES, Curves, dated, runs
from processors.settlement.sorted_table import SortedTable
from schemas.limits import MAX_BID_STEPS
from schemas.market_time import iso
from schemas.mitigation import MARKETS, NEVER_NEGATIVE, NUMBERS, Component
from schemas.tables import Array


def _both(own: Array, masked: Array) -> Array:
    return np.concatenate([own, masked]) if len(own) and len(masked) else masked if len(masked) else own


def _in_market(files: ColumnReader, market: str, own: Rows, masked: Rows, *columns: str) -> SortedTable:
    """A bid that names no market counts in both, and yields to one of the same hour that names its market."""
    code, blank = files.code(market), files.code("")
    chosen = [np.flatnonzero((rows["market"] == code) | (rows["market"] == blank)) for rows in (own, masked)]
    rows = {
        name: _both(own[name][chosen[0]], masked[name][chosen[1]])
        for name in ("resource", "hour_start", "market", *columns)
    }
    return dated(rows.pop("resource"), rows.pop("hour_start"), sent=rows.pop("market") == code, **rows)


def read_energy_bids(files: ColumnReader, find: Callable[[str], str], masked: MaskedBids) -> dict[str, Curves]:
    rows = files.read("bids", resource=find)
    first, count = runs(rows["resource"], rows["hour_start"], rows["market"])
    _check_curves(files, rows, first, count)
    own = {name: rows.pop(name)[first] for name in ("resource", "hour_start", "market")} | {
        "first": first,
        "count": count,
    }
    others = selected({name: masked.rows[name] for name in own}, masked.rows["count"] > 0)
    others["first"] = others["first"] + len(rows["to_mw"])
    steps = {name: _both(rows[name], masked.steps[name]) for name in ("to_mw", "price")}
    steps["reference_price"] = _both(rows["reference_price"], np.broadcast_to(np.nan, len(masked.steps["price"])))
    return {market: Curves(_in_market(files, market, own, others, "first", "count"), steps) for market in MARKETS}


def _check_curves(files: ColumnReader, rows: Rows, first: Array, count: Array) -> None:
    price = rows["price"]

    def bid(step: int) -> str:
        return f"the bid of {files.names[rows['resource'][step]]} for {iso(int(rows['hour_start'][step]))}"

    def fall(step: int) -> str:
        prices = f"from {price[step - 1]:g} to {price[step]:g}"
        return f"the price in {bid(step)} falls {prices} above {rows['to_mw'][step - 1]:g} MW"

    falls, too_many = np.zeros((2, len(price)), bool)
    falls[1:] = price[1:] < price[:-1]
    falls[first] = False
    too_many[first[count > MAX_BID_STEPS] + MAX_BID_STEPS] = True
    files.refuse(rows, falls, "falling bids", fall)
    files.refuse(rows, too_many, "bid steps", lambda step: f"{bid(step)} has more than {MAX_BID_STEPS} steps")


def refuse_negative(files: ColumnReader, rows: Rows) -> None:
    """Times, MW, rates and counts cannot be negative, as bids or as levels."""
    wrong = np.isin(rows["component"], files.names.encode(NEVER_NEGATIVE)) & (rows["value"] < 0)
    files.refuse(
        rows,
        wrong,
        "value",
        lambda at: f"{files.names[rows['component'][at]]} is {rows['value'][at]:g}; it cannot be negative",
    )


def read_components(
    files: ColumnReader, find: Callable[[str], str], masked: MaskedBids
) -> dict[tuple[str, Component], SortedTable]:
    rows = files.read("components", resource=find)
    is_energy = rows["component"] == files.code(Component.ENERGY)
    files.refuse(rows, is_energy, "component", lambda _: "energy is not a component; its steps go in bids.csv")
    refuse_negative(files, rows)
    found: dict[tuple[str, Component], SortedTable] = {}
    for component in NUMBERS:
        own = selected(rows, rows["component"] == files.code(component))
        others = {name: masked.rows[name] for name in ("resource", "hour_start", "market")}
        others["value"] = masked.rows[component] if component in MASKED_COMPONENTS else np.empty(0)
        others = selected(others, ~np.isnan(others["value"]))
        for market in MARKETS:
            if len(table := _in_market(files, market, own, others, "value")):
                found[market, component] = table
    return found


def read_schedules(files: ColumnReader, find: Callable[[str], str], masked: MaskedBids) -> SortedTable:
    """Awards are not posted, so a masked day-ahead row counts as scheduled to its limit and in each priced service."""
    own = files.read("day_ahead", resource=find)
    own["exclude"] = own["exclude"] == files.code("true")
    offered = np.flatnonzero(masked.rows["market"] == files.code("day_ahead"))
    others = {name: masked.rows[name][offered] for name in ("resource", "hour_start")}
    others |= {"energy_mw": masked.rows["uol_mw"][offered], "exclude": np.zeros(len(offered), bool)}
    for component, column in SERVICE_SCHEDULES.items():
        own[column], others[column] = own[column] > 0, ~np.isnan(masked.rows[component][offered])
    rows = {name: _both(own[name], values) for name, values in others.items()}
    return dated(rows.pop("resource"), rows.pop("hour_start"), **rows)
