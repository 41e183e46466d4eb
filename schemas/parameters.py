"""Dated tariff parameters: the defaults in parameters.toml, and a user's values over them."""

import json
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from schemas.market_time import ALWAYS, eastern, midnight
from schemas.tables import PARAMETERS, Table


@dataclass(frozen=True)
class Parameter:
    name: str
    about: str
    section: str
    values: Mapping[str, Any]
    reading: bool = False
    monthly: bool = False
    range: tuple[float, float] | None = None
    choices: list[str] | None = None

    def check(self, value: object) -> None:
        """With a range, a value is a number, or rows of numbers if its default is. Else it is a choice or a switch."""
        if self.choices:
            fits, right = value in self.choices, "one of " + ", ".join(self.choices)
        elif self.range is None:
            fits, right = isinstance(value, bool), "true or false"
        else:
            low, high = self.range
            default = next(iter(self.values.values()), 0.0)
            fits, right = _fits(value, default, low, high), f"a number from {low} to {high}"
            if isinstance(default, list):
                right = f"rows such as {default}, with each value {right}"
        if not fits:
            raise ValueError(f"{self.name} is {value!r}; it must be {right}")


def _fits(value: object, like: object, low: float, high: float) -> bool:
    if not isinstance(like, list):
        return isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high
    if not isinstance(value, list) or not value or (not isinstance(like[0], list) and len(value) != len(like)):
        return False
    return all(_fits(item, like[0], low, high) for item in value)


@cache
def definitions() -> dict[str, Parameter]:
    entries = tomllib.loads(files("schemas").joinpath("parameters.toml").read_text(encoding="utf-8"))
    return {name: Parameter(name, **entry) for name, entry in entries.items()}


def check_override(name: str, valid_from: int, value: object) -> None:
    if name not in definitions():
        nearest = get_close_matches(name, definitions(), 1, 0)[0]
        raise ValueError(f"there is no parameter {name!r}; the nearest is {nearest}")
    definitions()[name].check(value)
    if valid_from == ALWAYS and definitions()[name].monthly:
        raise ValueError(f"{name} holds for one month, so it needs a date")


def parse_overrides(toml: str) -> Table:
    """Reads a user's parameters.toml: `name = value` for all time, or `2024-04-01 = value` under `[name]`."""
    names, times, values = [], [], []
    for name, entry in tomllib.loads(toml).items():
        for day, value in entry.items() if isinstance(entry, dict) else [(None, entry)]:
            try:
                valid_from = ALWAYS if day is None else midnight(date.fromisoformat(day))
            except ValueError:
                raise ValueError(f"{day!r} under [{name}] is not a date such as 2024-04-01") from None
            check_override(name, valid_from, value)
            names.append(name)
            times.append(valid_from)
            values.append(json.dumps(value))
    return Table.of(PARAMETERS, name=names, time=times, value=values)


@cache
def _defaults() -> list[tuple[int, str, Any]]:
    return sorted(
        (midnight(date.fromisoformat(day)), name, value)
        for name, parameter in definitions().items()
        for day, value in parameter.values.items()
    )


def default_rows(names: Collection[str]) -> Table:
    """The defaults of these parameters, written as a user's values."""
    rows = [(time, name, json.dumps(value)) for time, name, value in _defaults() if name in names]
    return Table.of(
        PARAMETERS, time=[row[0] for row in rows], name=[row[1] for row in rows], value=[row[2] for row in rows]
    )


def parameters_at(instant: int, overrides: Table | None = None) -> dict[str, Any]:
    """Every parameter's value. A user's value holds from its date on, over any default. NaN: none holds."""
    dated = _defaults()
    if overrides is not None and len(overrides):
        rows = overrides.take(np.argsort(overrides["time"], kind="stable"))
        given = zip(rows["time"].tolist(), rows.texts("name"), map(json.loads, rows.texts("value")), strict=True)
        dated = [*dated, *given]
    values = dict.fromkeys(definitions(), np.nan)
    for start, name, value in dated:
        lapsed = definitions()[name].monthly and f"{eastern(start):%Y%m}" != f"{eastern(instant):%Y%m}"
        if start <= instant and not lapsed:
            values[name] = value
    return values
