"""What each tariff parameter is and which values it may take, read from the TOML files in schemas/parameters/."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

from schemas.market_time import ALWAYS, eastern


@dataclass(frozen=True)
class Parameter:
    """A number that the tariff may change, or a choice made where it is open. It is one table of a TOML file."""

    name: str
    about: str
    section: str
    """Where the tariff gives the value, or the section that a reading interprets."""
    values: Mapping[str, Any]
    """The defaults by market day. Each holds until the next."""
    reading: bool = False
    """The default is our reading of the tariff, and is not confirmed against NYISO's manuals."""
    monthly: bool = False
    """A value lapses at the end of its month."""
    yearly: bool = False
    """A value lapses at the end of its capability year, on the next 30 April."""
    example: Any = None
    """The form of a value, for a parameter that has no default to show it."""
    range: tuple[float, float] | None = None
    choices: list[str] | None = None

    def holds(self, valid_from: int, instant: int) -> bool:
        """Whether a value has begun and has not lapsed, if no later one replaces it."""
        since, now = eastern(valid_from), eastern(instant)
        if self.monthly and (since.year, since.month) != (now.year, now.month):
            return False
        return valid_from <= instant and not (self.yearly and capability_year(since) != capability_year(now))

    def check(self, value: object) -> None:
        """With a range, a value is a number, or rows of numbers if its default is. Else it is a choice or a switch."""
        if self.choices:
            fits, right = value in self.choices, "one of " + ", ".join(self.choices)
        elif self.range is None:
            fits, right = isinstance(value, bool), "true or false"
        else:
            low, high = self.range
            default = next(iter(self.values.values()), self.example)
            fits, right = _fits(value, default, low, high), f"a number from {low} to {high}"
            if isinstance(default, list):
                form = "rows" if isinstance(default[0], list) else "a list"
                right = f"{form} such as {default}, with each value {right}"
        if not fits:
            raise ValueError(f"{self.name} is {value!r}; it must be {right}")


def capability_year(day: date) -> int:
    """The year in which the day's capability year begins. One runs from 1 May to 30 April."""
    return day.year - (day.month < 5)


def _fits(value: object, like: object, low: float, high: float) -> bool:
    if not isinstance(like, list):
        return isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high
    if not isinstance(value, list) or not value or (not isinstance(like[0], list) and len(value) != len(like)):
        return False
    return all(_fits(item, like[0], low, high) for item in value)


@cache
def definitions() -> dict[str, Parameter]:
    """The parameters of every market system, by name."""
    parameters = {}
    for file in sorted(files("schemas").joinpath("parameters").iterdir(), key=lambda file: file.name):
        if file.name.endswith(".toml"):
            for name, entry in tomllib.loads(file.read_text(encoding="utf-8")).items():
                if name in parameters:
                    raise ValueError(f"{file.name} defines the parameter {name}, and so does another file")
                parameters[name] = Parameter(name, **entry)
    return parameters


def check_override(name: str, valid_from: int, value: object) -> None:
    if name not in definitions():
        nearest = get_close_matches(name, definitions(), 1, 0)[0]
        raise ValueError(f"there is no parameter {name!r}; the nearest is {nearest}")
    definitions()[name].check(value)
    if valid_from == ALWAYS and definitions()[name].monthly:
        raise ValueError(f"{name} holds for one month, so it needs a date")
    if valid_from == ALWAYS and definitions()[name].yearly:
        raise ValueError(
            f"{name} holds until the next 30 April, so it needs a date: put 2024-05-01 = ... under [{name}]"
        )
