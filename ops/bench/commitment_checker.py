"""Checks a schedule of `basepoint commit` against its pglib-uc instance. It shares no code with the model.

commitment_checker.py INSTANCE.json DIR prints each rule that the schedule in DIR breaks, and exits with 1 if any.
"""

import csv
import json
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

UNIT_MW, SUM_MW = 0.001, 0.01
"""How far a unit's limits, and an hour's sums, may be missed."""

Hours = Sequence[tuple[int, float, float]]
"""A unit's on, output and reserve in each hour."""


def broken_rules(unit: dict[str, Any], hours: Hours) -> Iterator[str]:
    low, high = unit["power_output_minimum"], unit["power_output_maximum"]
    was_on = unit["unit_on_t0"]
    held = unit["time_up_t0"] if was_on else unit["time_down_t0"]
    mw_before, reserve_before = unit["power_output_t0"] * was_on, 0.0
    for hour, (on, mw, reserve) in enumerate(hours, 1):
        rise = (mw - low * on) - (mw_before - low * was_on)
        starts, stops = on and not was_on, was_on and not on
        rules = {
            "on is neither 0 nor 1": on not in (0, 1),
            "must run": unit["must_run"] and not on,
            "negative reserve": reserve < -UNIT_MW,
            "below its minimum": mw < low * on - UNIT_MW,
            "above its maximum": mw + reserve > high * on + UNIT_MW,
            "above its start-up limit": starts and mw + reserve > unit["ramp_startup_limit"] + UNIT_MW,
            "above its shutdown limit": stops and mw_before + reserve_before > unit["ramp_shutdown_limit"] + UNIT_MW,
            "rises too fast": rise + reserve > unit["ramp_up_limit"] + UNIT_MW,
            "falls too fast": -rise > unit["ramp_down_limit"] + UNIT_MW,
            "starts too soon": starts and held < unit["time_down_minimum"],
            "stops too soon": stops and held < unit["time_up_minimum"],
        }
        yield from (f"hour {hour}: {rule}" for rule, broken in rules.items() if broken)
        held = held + 1 if on == was_on else 1
        was_on, mw_before, reserve_before = on, mw, reserve


def start_up_costs(unit: dict[str, Any], ons: Sequence[int]) -> float:
    cost, was_on = 0.0, unit["unit_on_t0"]
    hours_off = 0 if was_on else unit["time_down_t0"]
    starts = sorted(unit["startup"], key=lambda start: start["lag"])
    for on in ons:
        if on and not was_on:
            cost += ([starts[0]] + [start for start in starts if start["lag"] <= hours_off])[-1]["cost"]
        was_on, hours_off = on, 0 if on else hours_off + 1
    return cost


def hourly_cost(unit: dict[str, Any], mw: float) -> float:
    points = unit["piecewise_production"]
    cost: float = points[0]["cost"]
    for left, right in pairwise(points):
        if mw > left["mw"] and right["mw"] > left["mw"]:
            cost += (right["cost"] - left["cost"]) * (min(mw, right["mw"]) - left["mw"]) / (right["mw"] - left["mw"])
    return cost


def problems(instance_file: Path, folder: Path, gap: float = 0.01) -> list[str]:
    instance = json.loads(instance_file.read_text(encoding="utf-8"))
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    thermal, renewable = instance["thermal_generators"], instance["renewable_generators"]
    hours = range(1, instance["time_periods"] + 1)
    with (folder / "commitment.csv").open(encoding="utf-8", newline="") as file:
        lines = list(csv.DictReader(file))
    rows = {(r["resource"], int(r["hour"])): (int(r["on"]), float(r["mw"]), float(r["reserve_mw"])) for r in lines}
    if len(rows) != len(lines) or set(rows) != {(name, hour) for name in (*thermal, *renewable) for hour in hours}:
        return ["the rows are not one for each generator and hour"]

    found, cost = [], 0.0
    for name, unit in thermal.items():
        own = [rows[name, hour] for hour in hours]
        found += [f"{name}, {rule}" for rule in broken_rules(unit, own)]
        cost += start_up_costs(unit, [on for on, _, _ in own]) + sum(hourly_cost(unit, mw) for on, mw, _ in own if on)
    for name, unit in renewable.items():
        for hour, low, high in zip(hours, unit["power_output_minimum"], unit["power_output_maximum"], strict=True):
            on, mw, reserve = rows[name, hour]
            if on != 1 or reserve or not low - UNIT_MW <= mw <= high + UNIT_MW:
                found.append(f"{name}, hour {hour}: outside its limits")
    for hour, demand, reserves in zip(hours, instance["demand"], instance["reserves"], strict=True):
        if abs(sum(rows[name, hour][1] for name in (*thermal, *renewable)) - demand) > SUM_MW:
            found.append(f"hour {hour}: output is not the demand")
        if sum(rows[name, hour][2] for name in thermal) < reserves - SUM_MW:
            found.append(f"hour {hour}: too little reserve")
    if abs(cost - summary["total_cost"]) > 0.01 + 1e-9 * abs(cost):
        found.append(f"the schedule costs {cost:.2f}, not {summary['total_cost']:.2f}")
    if not -0.01 <= cost - summary["bound"] <= gap * abs(cost) + 0.01:
        found.append(f"the cost {cost:.2f} is not within {gap:.2%} above the bound {summary['bound']:.2f}")
    return found


if __name__ == "__main__":
    broken = problems(Path(sys.argv[1]), Path(sys.argv[2]))
    print("\n".join(broken) or "The schedule is feasible, and costs what it states.")
    sys.exit(bool(broken))
