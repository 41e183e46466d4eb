"""Makes a dispatch folder from the Anderson lab's model of New York (NYgrid-python) and a day of NYISO's zonal load.

    python ops/bench/dispatch_new_york.py MODEL_FOLDER 20190529pal.csv OUT [--commit]

The model has no commitment, regulation bids, forecasts or reserve targets. Those below are our assumptions. With
--commit, the ISO commits the thermal units, and the neighbours' buses are hourly proxies.
"""

import csv
import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from basepoint.io.network.write import write_folder
from schemas import dispatch
from schemas.commitment import Proxy
from schemas.market import ZONES
from schemas.market_time import HOUR, instant_of, iso
from schemas.messages import Bid, Message

TARGETS_MW = {
    "nyca": {"regulation": 200, "spin": 655, "10min": 1310, "30min": 2620},
    "east": {"spin": 330, "10min": 1200, "30min": 1200},
    "southeast": {"spin": 100, "10min": 600, "30min": 1300},
    "nyc": {"spin": 50, "10min": 500, "30min": 1000},
    "long_island": {"spin": 30, "10min": 120, "30min": 270},
}
FORECAST_SHARE = {"WT": 0.35, "PV": 0.2}
NO_LIMIT_MW = 9999
PROXY_RAMP_MW = 400


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def network(model: Path) -> Iterator[Message]:
    for bus in rows(model / "bus_prop.csv"):
        inside = bus["BUS_ZONE"] in ZONES  # the neighbours' load is served by generators that the model leaves out
        yield dispatch.Bus(
            bus=bus["BUS_I"],
            zone=bus["BUS_ZONE"] if inside else None,
            load_mw=round(float(bus["PD"]), 3) * inside,
            reference=bus["BUS_TYPE"] == "3",
        )
    for number, branch in enumerate(rows(model / "branch_prop.csv")):
        yield dispatch.Branch(
            branch=f"line {number}",
            from_bus=branch["F_BUS"],
            to_bus=branch["T_BUS"],
            x=float(branch["BR_X"]),
            r=float(branch["BR_R"]),
            limit_mw=float(branch["RATE_A"]) or None,
        )
    limits = {limit["IF_I"]: limit for limit in rows(model / "if_lims_prop.csv")}
    for member in rows(model / "if_map_prop.csv"):
        limit = limits[member["IF_I"]]
        yield dispatch.InterfaceBranch(
            interface=f"{limit['FROM_ZONE']} to {limit['TO_ZONE']}",
            branch=f"line {member['BR_IDX']}",
            direction=float(member["BR_DIR"]),
            min_mw=float(limit["IF_MIN"]) if float(limit["IF_MIN"]) > -NO_LIMIT_MW else None,
            max_mw=float(limit["IF_MAX"]),
        )
    for line in rows(model / "dcline_prop.csv"):
        ends = {"from_bus": line["DC_F_BUS"], "to_bus": line["DC_T_BUS"]}
        yield dispatch.DcLine(
            line=line["DC_NAME"], min_mw=float(line["DC_PMIN"]), max_mw=float(line["DC_PMAX"]), **ends
        )


def proxies(model: Path) -> Iterator[Proxy]:
    """Each bus outside New York that has an import."""
    outside = {bus["BUS_I"] for bus in rows(model / "bus_prop.csv") if bus["BUS_ZONE"] not in ZONES}
    for bus in sorted(outside & {generator["GEN_BUS"] for generator in rows(model / "gen_prop.csv")}):
        yield Proxy(bus=bus, ramp_mw=PROXY_RAMP_MW)


def unit(generator: dict[str, str], cost: dict[str, str], commit: bool) -> dispatch.Unit:
    kind, uol_mw, rate = generator["UNIT_TYPE"], float(generator["PMAX"]), float(generator["RAMP_AGC"])
    fields: dict[str, Any] = {"lol_mw": float(generator["PMIN"]), "response_rate": rate}
    if kind in ("HY", "CC"):
        fields |= {"regulation_rate": rate, "regulation_mw": uol_mw / 10}
        fields |= {"regulation_capacity_bid": 5 if kind == "HY" else 8, "regulation_movement_bid": 0.15}
    by_kind: dict[str, dict[str, Any]] = {
        "CT": {"traits": "fixed_block", "start_minutes": 10, "start_up_cost": float(cost["STARTUP"])},
        "NU": {"bid_mode": "fixed"},
        "WT": {"traits": "wind"},
        "PV": {"traits": "solar"},
        "Import": {"kind": "import"},
    }
    fields |= by_kind.get(kind, {})
    if commit and kind in ("ST", "CC", "CT"):
        minimum_mw = uol_mw if kind == "CT" else fields["lol_mw"]
        fields |= {
            "commit": "iso",
            "min_gen_cost": round(float(cost["COST_0"]) + float(cost["COST_1"]) * minimum_mw, 2),
            "start_up_cost": float(cost["STARTUP"]),
            "min_run_hours": float(generator["MIN_UP_TIME"]),
            "min_down_hours": float(generator["MIN_DOWN_TIME"]),
        }
    name, bus = generator["GEN_NAME"], generator["GEN_BUS"]
    return dispatch.Unit(resource=name, participant=kind, bus=bus, uol_mw=uol_mw, **fields)


def market(model: Path, load: Path, commit: bool = False) -> Iterator[dispatch.MarketMessage]:
    """Steam and combined-cycle units run all day, the cheapest first, until they cover half the peak."""
    stamps = defaultdict[tuple[str, str], float](float)
    for row in rows(load):
        stamps[row["Time Stamp"], row["Time Zone"]] += float(row["Load"] or 0)
    start = iso(instant_of(datetime.strptime(min(stamps)[0], "%m/%d/%Y %H:%M:%S")) // HOUR * HOUR)
    wanted_mw = max(stamps.values()) / 2
    pairs = zip(rows(model / "gen_prop.csv"), rows(model / "gencost_prop.csv"), strict=True)
    for generator, cost in sorted(pairs, key=lambda pair: float(pair[1]["COST_1"])):
        yield (made := unit(generator, cost, commit))
        name, kind = made.resource, generator["UNIT_TYPE"]
        yield Bid(
            resource=name, hour_start=start, steps=[{"to_mw": made.uol_mw, "price": round(float(cost["COST_1"]), 2)}]
        )
        if kind == "CT" or (kind in ("ST", "CC") and wanted_mw <= 0):
            yield dispatch.Schedule(resource=name, time=start, status="offline")
        elif kind in ("ST", "CC"):
            wanted_mw -= made.uol_mw
        elif kind in ("NU", *FORECAST_SHARE):
            yield dispatch.Schedule(resource=name, time=start, mw=round(made.uol_mw * FORECAST_SHARE.get(kind, 1), 1))
    for region, targets in TARGETS_MW.items():
        for product, mw in targets.items():
            yield dispatch.Requirement(hour_start=start, product=product, region=region, mw=mw)


def make_folder(model: Path, load: Path, out: Path, commit: bool = False) -> None:
    write_folder(out, [*network(model), *(proxies(model) if commit else ()), *market(model, load, commit)])
    shutil.copyfile(load, out / "load.csv")


if __name__ == "__main__":
    if len(sys.argv) < 4 or sys.argv[4:] not in ([], ["--commit"]):
        sys.exit(__doc__)
    make_folder(Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]), commit=bool(sys.argv[4:]))
