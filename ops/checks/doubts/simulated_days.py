"""Simulated days whose input is right, although their plants trip, lag, start late and lose their feed."""

from datetime import date, timedelta

import numpy as np

from basepoint.io.network.folder import DispatchFolder
from basepoint.simulator import demo
from basepoint.simulator.loop import merged, simulate
from basepoint.simulator.scenario import Scenario
from processors.dispatch.market import Market
from schemas import tables
from schemas.dispatch import Behaviour, Branch, Bus, InterfaceBranch, Trip, Unit
from schemas.market import ZONES
from schemas.market_time import DAY, HOUR, INTERVAL, MINUTE, SECOND, TICK, iso, midnight
from schemas.tables import Array, Table, TableSchema

_CLOCK_CHANGES = (date(2024, 3, 10), date(2024, 11, 3))
_ROLES = ("steam", "battery", "load", "peaker", "solar", "steam", "wind")
_TICKS = INTERVAL // TICK


def day_of(seed: int) -> date:
    """Two seeds in five fall on a clock change."""
    return _CLOCK_CHANGES[seed % 5] if seed % 5 < 2 else date(2024, 1, 1) + timedelta(days=seed * 37 % 366)


def _drift(random: np.random.Generator, count: int, width: int) -> Array:
    return np.convolve(random.standard_normal(count + width - 1), np.full(width, width**-0.5), "valid")


def _schedules(role: str, hours: int, random: np.random.Generator) -> tuple[Array, Array]:
    """The day-ahead schedule by hour and the base points by interval, as shares of the unit's size."""
    clock = (np.arange(hours * 12) + 0.5) / 12
    daily, error = -np.cos((clock - random.uniform(2, 6)) * np.pi / 12), _drift(random, len(clock), 12)
    if role in ("peaker", "battery"):
        ahead, first = np.zeros(hours), int(random.integers(12, 19))
        ahead[first : first + int(random.integers(1, 5))] = 0.8
        if role == "battery":
            ahead[2 : int(random.integers(4, 7))] = -0.7
        # Real time may want the unit an hour sooner or later than the day-ahead market did.
        return ahead, np.repeat(np.roll(ahead, int(random.integers(-1, 2))), 12)
    if role == "solar":
        sun = np.maximum(np.cos((clock - 13) * np.pi / 13), 0)
        planned, actual = 0.8 * sun, sun * (0.8 + 0.1 * error)
    else:
        planned = 0.5 + 0.2 * _drift(random, len(clock), 60) if role == "wind" else 0.65 + 0.2 * daily
        actual = planned + error * {"load": 0.01, "steam": 0.05, "wind": 0.1}[role]
    return planned.clip(0, 1).reshape(hours, 12).mean(axis=1), actual.clip(0, 1)


def _output(signal: Array, role: str, random: np.random.Generator) -> Array:
    """What the unit does with its signal, by tick."""
    if role == "load":
        return np.asarray(signal * random.normal(1, 0.004, len(signal)))
    lag = int(random.choice([1, 3, 15, 100, 600 if role == "peaker" else 50]))
    output = np.append(np.full(lag, signal[0]), signal[:-lag])
    output = output * random.choice([1, 1, 1, 0.6, 1.04]) + (output != 0) * random.normal(0, 0.004, len(signal))
    if random.random() < 0.3:
        tripped = int(random.choice([0, int(random.integers(len(signal)))]))
        output[tripped : tripped + int(random.integers(300, len(signal)))] = random.choice([0, -0.01])
    return np.asarray(output)


def _rows(schema: TableSchema, name: str, time: Array, kept: Array | slice = slice(None), **values: Array) -> Table:
    return Table.of(schema, resource=name, time=time, **values).take(kept)


def _unit(name: str, role: str, start: int, hours: int, random: np.random.Generator) -> list[Table]:
    size = float(random.integers(10, 80) if role in ("battery", "peaker", "solar") else random.integers(100, 900))
    ahead, points = (np.round(size * share, 1) for share in _schedules(role, hours, random))
    award = np.full(hours, round(0.1 * size) * (role in ("steam", "battery")), float)
    award[: int(random.integers(0, 6))] = 0
    regulation = np.repeat(award, 12 * _TICKS)
    signal = np.repeat(points, _TICKS) + regulation * np.sin(_drift(random, len(regulation), 100))
    output = np.round(size * _output(signal / size, role, random), int(random.integers(1, 4)))
    starts, ticks = start + HOUR * np.arange(hours), start + TICK * np.arange(len(signal))
    heard = np.ones(len(ticks), bool)
    if random.random() < 0.3:
        heard[(lost := int(random.integers(len(ticks)))) : lost + int(random.integers(10, 2000))] = False
    metered = output.reshape(hours, -1).mean(axis=1) * random.normal(1, 0.005)
    zone, hold_ms = list(ZONES.values())[int(random.integers(len(ZONES)))][0], np.array(TICK)
    registered = {"kind": {"battery": "storage", "load": "load"}.get(role, "generator"), "participant": "P"}
    limits = {"uol_mw": size * (role != "load"), "lol_mw": -size * (role == "battery"), "regulation_rate": size / 20}
    made = [
        Table.of(tables.RESOURCES, resource=name, time=0, price_node=zone, zone=zone, **registered, **limits),
        _rows(tables.DAY_AHEAD, name, starts, (ahead != 0) | (award > 0), energy_mw=ahead, regulation_mw=award),
        _rows(tables.TELEMETRY, name, ticks, heard, mw=output, hold_ms=hold_ms),
        _rows(tables.AGC, name, ticks, regulation > 0, mw=signal.round(2), hold_ms=hold_ms),
        _rows(tables.METER, name, starts, mwh=metered.round(3)),
    ]
    ends = start + INTERVAL * np.arange(1, len(points) + 1)
    dispatched = _rows(tables.BASE_POINTS, name, ends, base_point_mw=points, regulation_mw=np.repeat(award, 12))
    return made if role == "load" else [*made, dispatched]


def open_loop_day(seed: int) -> list[Table]:
    """A fleet of 4 to 24 resources that follow drawn schedules. It takes a small part of a second."""
    random, day = np.random.default_rng([seed, 13]), day_of(seed)
    start, end = midnight(day), midnight(day + timedelta(days=1))
    made, zones = [], [name for name, _ in ZONES.values()]
    for number in range(int(random.integers(4, 25))):
        role = _ROLES[number % len(_ROLES)]
        made += _unit(f"{role.upper()}_{number}", role, start, (end - start) // HOUR, random)
    for schema, step in ((tables.REAL_TIME_PRICES, INTERVAL), (tables.DAY_AHEAD_PRICES, HOUR)):
        starts = np.arange(start, end, step)
        for zone in zones:
            lbmp = random.uniform(10, 80, len(starts)).round(2)
            made.append(Table.of(schema, node=zone, start=starts, time=starts + step, lbmp=lbmp))
    pickup = start + int(random.integers(22 * 3600)) * SECOND
    minutes = int(random.integers(5, 40))
    made.append(Table.of(tables.EVENTS, kind="large_reserve_pickup", time=pickup, end=pickup + minutes * MINUTE))
    return merged(made)


def closed_loop_day(seed: int) -> list[Table]:
    """The demo's system under dispatch, with drawn trips, their pickups, and lags. It takes some seconds."""
    random, rows = np.random.default_rng([seed, 14]), demo.demo_rows(seed)
    units = [row.resource for row in rows if isinstance(row, Unit)]
    messages = [row for row in rows if not isinstance(row, Bus | Branch | InterfaceBranch | Trip | Behaviour)]
    for name in random.choice(units, 2, replace=False).tolist():
        start = demo.START + int(random.integers(60, 22 * 3600)) * SECOND
        end = start + int(random.integers(1, 9)) * HOUR
        messages.append(Trip.model_validate({"resource": name, "start": iso(start), "end": iso(end)}))
    behaviours = [
        Behaviour(resource=name, lag_seconds=random.choice([1, 10, 75, 600]), bias_mw=random.choice([0, 0, -15, 5]))
        for name in units
    ]
    market = Market(demo.demo_folder(seed).market.network, messages)  # type: ignore[arg-type]
    scenario = Scenario(DispatchFolder(market, behaviours), demo.START, demo.START + DAY, seed)
    return merged(table for interval in simulate(scenario) for table in interval.tables)
