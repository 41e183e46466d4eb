"""Mistakes to plant in a simulated day, each with the doubts that would catch it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schemas.market_time import DAY, HOUR
from schemas.tables import AGC, BASE_POINTS, DAY_AHEAD, EVENTS, METER, RESOURCES, TELEMETRY, Array, Table, TableSchema

Random = np.random.Generator
Change = Callable[[Table, Random], Table]


class Mistake(NamedTuple):
    """A change to one table. It is caught by any of `doubts` that names that table."""

    schema: TableSchema
    change: Change
    doubts: tuple[str, ...]


def _of(table: Table, role: str) -> Array:
    return np.char.startswith(np.array(table.names), role)[table.subjects]


def _shifted(*hours: int) -> Change:
    return lambda table, random: table.replace(time=table["time"] + int(random.choice(hours)) * HOUR)


def _times(column: str, factor: float, role: str = "") -> Change:
    return lambda table, _: table.replace(**{column: table[column] * np.where(_of(table, role), factor, 1)})


def _marker(column: str) -> Change:
    def change(table: Table, random: Random) -> Table:
        values = table[column].copy()
        values[random.integers(len(table))] = random.choice([-999, -9999, 9999, -32768, 65535])
        return table.replace(**{column: values})

    return change


def _cut_short(table: Table, random: Random) -> Table:
    return table.take(table.needed_from < table.needed_from.min() + int(random.integers(4, 20)) * HOUR)


def _on_change(table: Table, random: Random) -> Table:
    """A row is stored when the value moves into another band."""
    bands = np.round(table["mw"] / random.choice([1, 2, 5]))
    return table.take(np.append(True, (np.diff(bands) != 0) | (np.diff(table.subjects) != 0)))


def _wrong_year(table: Table, random: Random) -> Table:
    time = table["time"].copy()
    time[random.integers(len(table))] += int(random.choice([-366, 365, 3653])) * DAY
    return table.replace(time=time)


def _other_zone(table: Table, _: Random) -> Table:
    names = [*table.names, "NORTH" if table.texts("zone")[0] == "WEST" else "WEST"]
    return Table(table.schema, {**table.columns, "zone": np.append(len(names) - 1, table["zone"][1:])}, names)


_SHIFTS = (1, -1, 4, 5, -3)
_UNIT = ("beyond-limits", "wrong-unit")
MISTAKES = {
    "Meter moved by hours": Mistake(METER, _shifted(*_SHIFTS), ("meter-shifted",)),
    "Telemetry moved by hours": Mistake(TELEMETRY, _shifted(*_SHIFTS), ("telemetry-shifted",)),
    "AGC moved by hours": Mistake(AGC, _shifted(*_SHIFTS), ("agc-shifted",)),
    "Base points moved by hours": Mistake(BASE_POINTS, _shifted(*_SHIFTS), ("telemetry-shifted", "agc-shifted")),
    "A pickup ends a day late": Mistake(EVENTS, lambda t, _: t.replace(end=t["end"] + DAY), ("long-pickup",)),
    "A schedule in another year": Mistake(DAY_AHEAD, _wrong_year, ("stray-date",)),
    "A battery's telemetry reversed": Mistake(TELEMETRY, _times("mw", -1, "BATTERY"), ("sign-reversed",)),
    "A battery's meter reversed": Mistake(METER, _times("mwh", -1, "BATTERY"), ("sign-reversed",)),
    "A battery's base points reversed": Mistake(
        BASE_POINTS, _times("base_point_mw", -1, "BATTERY"), ("sign-reversed",)
    ),
    "A load's meter reversed": Mistake(METER, _times("mwh", -1, "LOAD"), ("sign-reversed",)),
    "Meter in kWh": Mistake(METER, _times("mwh", 1000), _UNIT),
    "A load's telemetry in kW": Mistake(TELEMETRY, _times("mw", 1000, "LOAD"), _UNIT),
    "Day-ahead energy in GW": Mistake(DAY_AHEAD, _times("energy_mw", 0.001), _UNIT),
    "Regulation in kW": Mistake(BASE_POINTS, _times("regulation_mw", 1000), _UNIT),
    "Limits in kW": Mistake(RESOURCES, _times("uol_mw", 1000), _UNIT),
    "One marker in telemetry": Mistake(TELEMETRY, _marker("mw"), ("no-data-marker",)),
    "One marker in the meter": Mistake(METER, _marker("mwh"), ("no-data-marker",)),
    "A meter at a quarter of its size": Mistake(METER, _times("mwh", 0.25, "STEAM"), ("meter-far-from-telemetry",)),
    "Regulation rate for an hour": Mistake(RESOURCES, _times("regulation_rate", 60), ("regulation-rate",)),
    "Day-ahead file cut short": Mistake(DAY_AHEAD, _cut_short, ("schedules-stop",)),
    "Base points cut short": Mistake(BASE_POINTS, _cut_short, ("schedules-stop",)),
    "Limits left out": Mistake(RESOURCES, _times("uol_mw", 0, "STEAM"), ("no-limits",)),
    "Telemetry stored on change": Mistake(TELEMETRY, _on_change, ("stored-on-change",)),
    "Another zone": Mistake(RESOURCES, _other_zone, ("wrong-zone",)),
}
