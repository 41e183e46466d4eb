"""What each tariff parameter is and which values it may take, read from the TOML files in schemas/parameters/."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

from schemas.market_time import ALWAYS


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
