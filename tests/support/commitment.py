"""Small pglib-uc instances and day-ahead markets for commitment's tests."""

import time
from itertools import pairwise

from processors.commitment.day_ahead.passes import clear_day
from processors.commitment.search import SearchOptions
from processors.optimization.network import Network
from schemas.commitment import EnergyBid, Proxy
from schemas.dispatch import Bus
from schemas.messages import ParameterValue
from tests.support.dispatch import START, at, branch, instant, load, market, unit

EXACT = SearchOptions(0.0, 60, time.monotonic)


def thermal(low, high, min_gen_cost, price, **fields):
    """A pglib-uc unit with one price, which is off and has no other limit unless `fields` give one."""
    points = [{"mw": low, "cost": min_gen_cost}, {"mw": high, "cost": min_gen_cost + price * (high - low)}]
    return {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        **dict.fromkeys(["ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"], high),
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 10,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": points,
    } | fields


def pglib(demand, reserves=None, renewables=None, **units):
    return {
        "time_periods": len(demand),
        "demand": demand,
        "reserves": reserves or [0] * len(demand),
        "thermal_generators": units,
        "renewable_generators": renewables or {},
    }


def two_units(demand=(80, 260, 180), a=None, b=None):
    """A is on line and cheap. B is off, and has a start-up cost and a minimum run of two hours."""
    running = {"unit_on_t0": 1, "time_up_t0": 10, "time_down_t0": 0, "power_output_t0": 80}
    starting = {"time_up_minimum": 2, "startup": [{"lag": 1, "cost": 500}]}
    return pglib(
        list(demand),
        A=thermal(50, 200, 1000, 20, **running | (a or {})),
        B=thermal(40, 100, 1600, 30, **starting | (b or {})),
    )


def iso_unit(name, price, uol_mw, status="offline", **fields):
    return unit(name, price, uol_mw, status=status, commit="iso", **fields)


def hourly_load(*mw, node="a"):
    return [row for hour, value in enumerate(mw) for row in load(value, node, 60 * hour + 30)]


def block(kind, mw, price=None, node="WEST", hour=0, resource=None):
    name = resource or (f"LOAD_{node}" if kind == "load" else kind.upper())
    return [
        EnergyBid(resource=name, participant="T", kind=kind, node=node, hour_start=at(60 * hour), mw=mw, price=price)
    ]


def cleared(hours, *groups, network=None, losses=False):
    return clear_day(market(*groups, network=network), START, instant(60 * hours), EXACT, losses=losses)


def border(**limits):
    """Bus `a` in zone A, and the proxy bus `P`."""
    return Network([Bus(bus="a", zone="A"), Bus(bus="P")], [branch("a", "P")], proxies=[Proxy(bus="P", **limits)])


def steps_of_load(*steps):
    """Load that jumps to each `(minute, mw)`."""
    rows = load(steps[0][1], minutes=steps[0][0])
    for (_, before), (minute, mw) in pairwise(steps):
        rows += load(before, minutes=minute) + load(mw, minutes=minute + 1 / 60)
    return rows


def parameter(name, value):
    return [ParameterValue(name=name, value=value)]
