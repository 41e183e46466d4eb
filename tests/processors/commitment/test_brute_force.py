"""Compares the model with every commitment of a tiny system, each dispatched by a plain linear program of its own."""

import itertools
import json
import os
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from ops.bench.commitment_checker import problems, start_up_costs
from processors.commitment.market.model import CommitmentModel
from processors.commitment.market.problem import CommitmentProblem, commitment_units, initial_status
from processors.commitment.search import Search
from schemas.commitment import StartUp
from schemas.dispatch import Schedule
from schemas.messages import Samples
from tests.support.commitment import EXACT, iso_unit, pglib, thermal
from tests.support.dispatch import START, at, command, instant, load, market, target

SEEDS = range(int(os.environ.get("BASEPOINT_TEST_SEEDS", 25)))


class PlainProgram:
    """A linear program whose expressions are dicts from a variable's number to its coefficient. None is a constant."""

    def __init__(self):
        self.costs, self.bounds, self.rows = [], [], []

    def variable(self, high=None, cost=0.0, low=0.0):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return {len(self.costs) - 1: 1.0}

    def at_most(self, left, right):
        self.rows.append(total(left, scaled(right, -1)))

    def equal(self, left, right):
        self.at_most(left, right)
        self.at_most(right, left)

    def least_cost(self):
        matrix = [[row.get(column, 0) for column in range(len(self.costs))] for row in self.rows]
        result = linprog(self.costs, matrix, [-row.get(None, 0) for row in self.rows], bounds=self.bounds)
        return result.fun if result.success else np.inf


def scaled(part, factor):
    return {key: value * factor for key, value in (part if isinstance(part, dict) else {None: part}).items()}


def total(*parts):
    result = {}
    for part in parts:
        for key, value in scaled(part, 1).items():
            result[key] = result.get(key, 0) + value
    return result


def statuses(periods, was_on, held, min_run, min_down, out=()):
    """Every sequence of statuses that keeps the minimum times, which are in periods."""
    for ons in itertools.product((0, 1), repeat=periods):
        before, lasted = was_on, held
        for period, on in enumerate(ons):
            too_soon = on != before and lasted < (min_run if before else min_down)
            if on if period in out else too_soon:
                break
            before, lasted = on, lasted + 1 if on == before else 1
        else:
            yield ons


def random_thermal(rng, hours):
    low, width, on = rng.choice([0, 10, 30]), rng.choice([0, 40, 60, 90]), rng.randint(0, 1)
    points = [{"mw": low, "cost": rng.randint(0, 900)}]
    for price in sorted(rng.sample(range(5, 60), 2)) if width else ():
        points.append({"mw": points[-1]["mw"] + width / 2, "cost": points[-1]["cost"] + price * width / 2})
    lags = zip(sorted(rng.sample(range(1, 7), 3)), sorted(rng.sample(range(900), 3)), strict=True)
    return thermal(
        low,
        low + width,
        0,
        0,
        must_run=int(on and rng.random() < 0.1),
        ramp_up_limit=rng.choice([15, 30, 200]),
        ramp_down_limit=rng.choice([15, 30, 200]),
        ramp_startup_limit=low + rng.choice([-1, 0, 0, 10, 25, 200]) * bool(low),
        ramp_shutdown_limit=low + rng.choice([-1, 0, 0, 10, 25, 200]) * bool(low),
        time_up_minimum=rng.randint(1 + 2 * (hours > 4), hours - 1),
        time_down_minimum=rng.randint(1 + (hours > 4), 3),
        unit_on_t0=on,
        power_output_t0=on * (low + rng.choice([0, 0.3, 1]) * width),
        time_up_t0=on * rng.randint(1, 5),
        time_down_t0=(1 - on) * rng.randint(1, 5),
        startup=[{"lag": lag, "cost": cost} for lag, cost in lags][: rng.randint(1, 3)],
        piecewise_production=points,
    )


def random_instance(rng):
    hours = rng.choice([4, 4, 6])
    units = {name: random_thermal(rng, hours) for name in "AB"}
    units["DEAR"] = thermal(0, 70, 0, 150, must_run=1, unit_on_t0=1, time_up_t0=1)
    wind = {"power_output_minimum": [0] * hours, "power_output_maximum": [rng.choice([0, 30]) for _ in range(hours)]}
    demand = [rng.choice([15, 45, 60, 70, 85, 110]) for _ in range(hours)]
    return pglib(demand, [rng.choice([0, 10, 20]) for _ in range(hours)], {"WIND": wind}, **units)


def pglib_cost(instance, commitment):
    program, fixed_cost = PlainProgram(), 0
    wind = instance["renewable_generators"]["WIND"]["power_output_maximum"]
    supply, reserves = [program.variable(mw) for mw in wind], [0] * len(wind)
    for unit, ons in zip(instance["thermal_generators"].values(), commitment, strict=True):
        low, points, was_on = unit["power_output_minimum"], unit["piecewise_production"], unit["unit_on_t0"]
        fixed_cost += start_up_costs(unit, ons) + points[0]["cost"] * sum(ons)
        above_before, reserve_before = was_on * (unit["power_output_t0"] - low), 0
        for hour, on in enumerate(ons):
            pieces = [(b["mw"] - a["mw"], b["cost"] - a["cost"]) for a, b in itertools.pairwise(points)]
            above = total(*(program.variable(on * mw, cost / mw) for mw, cost in pieces))
            reserve = program.variable()
            program.at_most(total(above, reserve), on * (unit["power_output_maximum"] - low))
            program.at_most(total(above, reserve), total(above_before, unit["ramp_up_limit"]))
            program.at_most(above_before, total(above, unit["ramp_down_limit"]))
            if on and not was_on:
                program.at_most(total(low, above, reserve), unit["ramp_startup_limit"])
            if was_on and not on:
                program.at_most(total(low, above_before, reserve_before), unit["ramp_shutdown_limit"])
            supply[hour], reserves[hour] = total(supply[hour], on * low, above), total(reserves[hour], reserve)
            was_on, above_before, reserve_before = on, above, reserve
    for hour in range(len(wind)):
        program.equal(supply[hour], instance["demand"][hour])
        program.at_most(instance["reserves"][hour], reserves[hour])
    return fixed_cost + program.least_cost()


@pytest.mark.parametrize("seed", SEEDS)
def test_commit_finds_the_cheapest_of_all_commitments_or_that_there_is_none(seed, tmp_path):
    instance = random_instance(random.Random(seed))
    choices = [
        [
            ons
            for ons in statuses(
                instance["time_periods"],
                unit["unit_on_t0"],
                unit["time_up_t0"] + unit["time_down_t0"] * (1 - unit["unit_on_t0"]),
                unit["time_up_minimum"],
                unit["time_down_minimum"],
            )
            if all(ons) or not unit["must_run"]
        ]
        for unit in instance["thermal_generators"].values()
    ]
    cheapest = min(pglib_cost(instance, commitment) for commitment in itertools.product(*choices))
    (file := tmp_path / "instance.json").write_text(json.dumps(instance))
    command("commit", file, "--out", out := tmp_path / "out", "--gap", 0)
    if cheapest == np.inf:
        assert not out.exists()
        return
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["total_cost"], summary["bound"]) == pytest.approx((cheapest, cheapest), abs=0.01)
    assert problems(file, out, 0) == []


def random_unit(rng, hours):
    """Times are in periods, and rates in MW a period."""
    is_block, on = rng.random() < 0.25, rng.randint(0, 1)
    high = rng.choice([50, 80])
    return {
        "low": high if is_block else rng.choice([10, 30]),
        "high": high,
        "block": is_block,
        "price": rng.randint(10, 60),
        "min_gen_cost": rng.randint(0, 2500),
        "start_ups": {0: rng.randint(0, 200), 2: rng.randint(200, 600)},
        "min_run": rng.choice([0, 1.5, 3]),
        "min_down": rng.choice([0, 1, 2]),
        "on": on,
        "held": rng.choice([0.5, 1, 5]),
        "ramp": 1000 if is_block else rng.choice([15, 1000]),
        "out": {rng.randrange(4)} if rng.random() < 0.3 else set(),
        "quick": rng.random() < 0.5,
        "reserve_bid": rng.randint(0, 5),
        "hours": hours,
    }


def unit_messages(name, unit):
    hours, minutes = unit["hours"], unit["hours"] * 60
    messages = iso_unit(
        name,
        unit["price"],
        unit["high"],
        "online" if unit["on"] else "offline",
        lol_mw=unit["low"],
        traits=["fixed_block"] * unit["block"],
        min_gen_cost=unit["min_gen_cost"],
        min_run_hours=unit["min_run"] * hours,
        min_down_hours=unit["min_down"] * hours,
        initial_hours=unit["held"] * hours,
        response_rate=unit["ramp"] / minutes,
        start_minutes=10 if unit["quick"] else None,
        reserve_bid=unit["reserve_bid"],
    )
    messages += [StartUp(resource=name, hours_off=off * hours, cost=cost) for off, cost in unit["start_ups"].items()]
    messages.append(Samples(resource=name, start=at(-1), mw=unit["on"] * unit["high"]))
    for period in unit["out"]:
        messages.append(Schedule(resource=name, time=at(period * minutes), status="out"))
        messages.append(Schedule(resource=name, time=at((period + 1) * minutes), status="offline"))
    return messages


def market_cost(units, commitment, load_mw, reserve_mw):
    """In dollars. A shortage or surplus costs $10,000, and a shortfall of 10-minute reserve $750."""
    program, fixed_cost, hours = PlainProgram(), 0, units[0]["hours"]
    supply = [total(program.variable(cost=1e4), scaled(program.variable(cost=1e4), -1)) for _ in load_mw]
    reserves = [program.variable(cost=750) for _ in load_mw]
    for unit, ons in zip(units, commitment, strict=True):
        width, was_on = unit["high"] - unit["low"], unit["on"]
        above_before, off_for = was_on * width, 0 if was_on else unit["held"]
        for period, on in enumerate(ons):
            fixed_cost += on * unit["min_gen_cost"] * hours
            if on and not was_on:
                fixed_cost += unit["start_ups"][2 if off_for >= 2 else 0]
            above = program.variable(on * width, unit["price"])
            can_start = unit["quick"] and off_for >= unit["min_down"] and period not in unit["out"]
            most = 10 * unit["ramp"] / (hours * 60) if on else unit["high"] * can_start
            reserve = program.variable(most, unit["reserve_bid"])
            if on:
                program.at_most(total(above, reserve), width)
            program.at_most(above, total(above_before, unit["ramp"]))
            if period not in unit["out"]:
                program.at_most(above_before, total(above, unit["ramp"]))
            supply[period] = total(supply[period], on * unit["low"], above)
            reserves[period] = total(reserves[period], reserve)
            was_on, above_before, off_for = on, above, 0 if on else off_for + 1
    for period, mw in enumerate(load_mw):
        program.equal(supply[period], mw)
        program.at_most(reserve_mw, reserves[period])
    return fixed_cost + program.least_cost() * hours


@pytest.mark.parametrize("seed", SEEDS)
def test_a_market_run_finds_the_cheapest_of_all_commitments_in_hours_and_in_quarter_hours(seed):
    rng, minutes = random.Random(seed), 15 if seed % 2 else 60
    units = [random_unit(rng, minutes / 60) for _ in range(2)]
    load_mw, reserve_mw = [rng.choice([20, 50, 70, 100]) for _ in range(4)], rng.choice([5, 30])
    choices = [statuses(4, u["on"], u["held"], u["min_run"], u["min_down"], u["out"]) for u in units]
    cheapest = min(market_cost(units, ons, load_mw, reserve_mw) for ons in itertools.product(*choices))

    loads = [load(mw, minutes=(period + 0.5) * minutes) for period, mw in enumerate(load_mw)]
    known = market(*map(unit_messages, "AB", units), *loads, target("10min", reserve_mw))
    case = known.case(START, [instant(minutes * period) for period in range(1, 5)], hourly=True)
    problem = CommitmentProblem(case, commitment_units(known, case, initial_status(known, case)), day_ahead=True)
    model = CommitmentModel(problem)
    model.commit(Search(EXACT))
    assert model.result().cost * minutes / 60 == pytest.approx(cheapest, abs=0.01)
    assert market_cost(units, model.on().T, load_mw, reserve_mw) == pytest.approx(cheapest, abs=0.01)
