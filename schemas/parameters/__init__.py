"""Dated tariff parameters: the defaults, and a user's values over them.

Every TOML file in this folder is loaded, so a new market system adds its parameters by adding a file.
"""

import json
from collections.abc import Collection
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from schemas.market_time import ALWAYS, eastern, midnight
from schemas.parameter_definitions import Parameter, check_override, definitions
from schemas.tables import PARAMETERS, Table
from schemas.toml_text import load_toml, shortened

__all__ = ["Parameter", "check_override", "default_rows", "definitions", "parameters_at", "parse_overrides"]


def parse_overrides(toml: str) -> Table:
    """Reads a user's parameters.toml: `name = value` for all time, or `2024-04-01 = value` under `[name]`."""
    names, times, values = [], [], []
    for name, entry in load_toml(toml).items():
        for day, value in entry.items() if isinstance(entry, dict) else [(None, entry)]:
            try:
                valid_from = ALWAYS if day is None else midnight(date.fromisoformat(day))
            except ValueError:
                raise ValueError(f"{day!r:.60} under [{name:.60}] is not a date such as 2024-04-01") from None
            try:
                check_override(name[:200], valid_from, value)
            except ValueError as error:
                raise ValueError(shortened(str(error))) from None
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
    """Every parameter's value. A user's value holds from its date on, over any default. It is NaN if none holds."""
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
