"""Compares dispatch with PyPSA: its prices on the PGLib cases, and its speed. docs/performance.md has the method.

Exit status 1: a price differs by a cent or more, or a run is under ten times as fast.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import harness
import numpy as np
from dispatch_new_york import TARGETS_MW, make_folder, market, network
from harness import DATA

from basepoint.io.network.folder import read_folder
from basepoint.io.network.matpower import read_matpower
from processors.dispatch.dispatcher import Dispatcher, Metered
from processors.dispatch.market import Market
from processors.dispatch.run import Run
from processors.optimization.network import ZONE_ORDER, Network
from schemas.dispatch import Load, MarketMessage, Requirement
from schemas.market_time import HOUR, INTERVAL, iso, parse_instant

TARGET = 10
REPEATS = 3
START = parse_instant("2019-05-29T16:00")

Parts: TypeAlias = list[list[Any]]
"""The arguments of a Network."""
System: TypeAlias = tuple[Parts, list[MarketMessage]]


def peer(job: str, source: Path, scratch: Path) -> Any:
    python = harness.peer_python("pypsa", "dispatch-peers.txt")
    command: list[Path | str] = [python, harness.HERE / "dispatch_pypsa.py", job, source, scratch / "peer.json"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"PyPSA failed on {source.name}:\n{done.stderr[-2000:]}")
    return json.loads((scratch / "peer.json").read_text(encoding="utf-8"))


def compare_prices(scratch: Path) -> bool:
    print(f"{'LBMP against PyPSA':<30}{'buses':>7}{'a cent apart':>14}{'largest gap':>13}")
    agreed = True
    for case in sorted((DATA / "networks/pglib").glob("*.m"), key=lambda path: path.stat().st_size):
        command: list[Path | str] = [sys.executable, "-m", "basepoint", "dispatch", case, "--out", scratch]
        subprocess.run(command, check=True, capture_output=True)
        with (scratch / "lbmp.csv").open(encoding="utf-8") as file:
            ours = {row["bus"]: float(row["lbmp"]) for row in csv.DictReader(file)}
        gaps = np.array([abs(ours[bus] - price) for bus, price in peer("prices", case, scratch).items()])
        # Ours are written to the cent, so half a cent is rounding.
        apart = np.count_nonzero(gaps > 0.0051)
        print(f"{case.stem:<30}{len(gaps):>7}{apart:>14}{gaps.max():>13.4f}", flush=True)
        agreed &= not apart
    return agreed


def new_york(scratch: Path) -> System:
    model, load = DATA / "networks/new_york", DATA / "nyiso/days/20190529/20190529pal.csv"
    make_folder(model, load, scratch / "new_york")
    forecasts = read_folder(scratch / "new_york").market.loads.forecasts.values()
    loads = [row for rows in forecasts for row in rows.values() if START - HOUR <= row.time <= START + 2 * HOUR]
    parts: dict[str, list[Any]] = {
        name: [] for name in ("Bus", "Branch", "InterfaceBranch", "ContingencyBranch", "DcLine")
    }
    for row in network(model):
        parts[type(row).__name__].append(row)
    return list(parts.values()), [*market(model, load), *loads]


def poland() -> System:
    """The case has no zones, rates or services. Its buses are cut into eleven zones, and every unit may regulate."""
    case = read_matpower(DATA / "networks/pglib/pglib_opf_case2383wp_k.m")
    count = len(case.buses)
    buses = [bus.model_copy(update={"zone": ZONE_ORDER[n * 11 // count]}) for n, bus in enumerate(case.buses)]
    messages: list[MarketMessage] = list(case.offers)
    for n, unit in enumerate(case.units):
        rate = max(unit.uol_mw, 1) * 0.02
        services = {"response_rate": rate, "regulation_rate": rate, "regulation_mw": unit.uol_mw / 10}
        messages.append(unit.model_copy(update=services | {"regulation_capacity_bid": 5 + n % 7}))
    for zone in ZONE_ORDER:
        peak_mw = sum(bus.load_mw for bus in buses if bus.zone == zone)
        for instant, share in ((START - HOUR, 0.90), (START + HOUR, 0.96)):
            messages.append(Load(node=zone, time=iso(instant), mw=share * peak_mw))
    for region, targets in TARGETS_MW.items():
        messages += [
            Requirement(hour_start=iso(START - HOUR), product=product, region=region, mw=mw)
            for product, mw in targets.items()
        ]
    return [buses, case.branches, [], [], case.dc_lines], messages


def our_seconds(parts: Parts, messages: list[MarketMessage]) -> tuple[float, Run]:
    """From messages in memory to prices. Only the units' state is kept from the run before: no factors or limits."""
    before = Dispatcher(Market(Network(*parts), messages))
    output = before.dispatch(START - INTERVAL).run.schedules.energy[0]
    assert before.memory
    metered = Metered(output, np.zeros(len(output)), np.full(len(output), np.nan))
    seconds = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        dispatcher = Dispatcher(Market(Network(*parts), messages))
        dispatcher.memory = replace(before.memory, watched=np.empty(0, int))
        binding = dispatcher.dispatch(START, metered)
        seconds.append(time.perf_counter() - began)
    assert not binding.failure, binding.failure
    assert binding.run.schedules.spin.any()
    return min(seconds), binding.run


def energy_only(parts: Parts, run: Run) -> dict[str, Any]:
    """The same buses, branches, units and five loads, without losses, interfaces, ramps or services."""
    case, fleet = run.case, run.case.fleet
    low = np.where(fleet.online[0], run.limits.floor_mw[0], 0)
    high = np.where(fleet.online[0] | run.limits.startable[0], run.limits.ceiling_mw[0], 0)
    return {
        "repeats": REPEATS,
        "buses": case.network.buses,
        "load": case.load_mw.tolist(),
        "branches": [
            {"bus0": b.from_bus, "bus1": b.to_bus, "x": b.x * b.tap, "shift": b.shift_degrees, "limit": b.limit_mw or 0}
            for b in parts[1]
        ],
        "links": [{"bus0": d.from_bus, "bus1": d.to_bus, "low": d.min_mw, "high": d.max_mw} for d in parts[4]],
        "units": [
            {"bus": case.network.buses[fleet.bus[0, n]], "low": low[n], "high": high[n], "price": fleet.price[0, n, 0]}
            for n in range(len(low))
        ],
    }


def compare_speed(scratch: Path) -> bool:
    print(f"\n{f'Seconds, best of {REPEATS}':<30}{'Basepoint':>10}{'PyPSA':>11}{'ratio':>13}")
    fast = True
    for name, (parts, messages) in {"New York, 57 buses": new_york(scratch), "Poland, 2,383 buses": poland()}.items():
        ours, run = our_seconds(parts, messages)
        (scratch / "system.json").write_text(json.dumps(energy_only(parts, run)), encoding="utf-8")
        theirs = min(peer("speed", scratch / "system.json", scratch))
        print(f"{name:<30}{ours:>10.3f}{theirs:>11.2f}{theirs / ours:>13.1f}", flush=True)
        fast &= theirs / ours >= TARGET
    return fast


def main() -> int:
    if not (DATA / "networks").is_dir():
        print(f"Skipped: dispatch's benchmark needs public data in {DATA}; set BASEPOINT_TEST_DATA")
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        agreed, fast = compare_prices(Path(scratch)), compare_speed(Path(scratch))
    print(f"\nPrices {'agree' if agreed else 'DIFFER'}. The target of {TARGET} times is {'met' if fast else 'MISSED'}.")
    return int(not (agreed and fast))


if __name__ == "__main__":
    sys.exit(main())
