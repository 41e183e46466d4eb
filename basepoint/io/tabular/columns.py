"""The columns that a reader asks for, and where they are in a sheet's header."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np

from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Content, Sheet, fold
from schemas.errors import InputError


@dataclass(frozen=True)
class Field:
    """A column that a reader asks for: how to find it, and how to check its cells."""

    content: Content
    required: bool = False
    """The column must be there, and each cell filled unless it is a gap."""
    aliases: tuple[str, ...] = ()
    default: float = np.nan
    """The value of a number whose cell is empty or whose column is absent."""
    blank: str = ""
    """The value of a text whose cell is empty or whose column is absent."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    gaps: bool = False
    """A number may be empty, or a word such as "Bad". It is then NaN."""
    main: bool = False
    """If this column is absent, any unknown column of MW or kW is taken for a misnamed copy of it."""
    multiple: int = 1
    """A time is a multiple of this many milliseconds."""
    clean: Callable[[str], str] = str
    """Gives a text's proper spelling, or raises ValueError with the cause."""


TIME_ZONE = Field("text", aliases=("tz", "edt_est", "est_edt"))
"""The column `time_zone`, which any table may have."""


def spellings(fields: Mapping[str, Field]) -> dict[str, str]:
    """Each field's name, by the folded headers that stand for it."""
    return {fold(alias): name for name, field in fields.items() for alias in (name, *field.aliases)}


def locate(
    sheet: Sheet, fields: Mapping[str, Field], report: ProblemReport, quiet: bool, unused: Collection[str] = ()
) -> dict[str, int]:
    """Each field's position. Refuses a header that lacks a required field, or seems to misspell an optional one."""
    known, folded = spellings(fields), list(map(fold, sheet.header))
    exact = {alias: name for name, field in fields.items() for alias in field.aliases}
    own = {fold(name): name for name in fields}
    by_own_name = {own[header] for header in folded if header in own}
    places: dict[str, int] = {}
    problems, others = [], []
    for place, (header, key) in enumerate(zip(sheet.header, folded, strict=True)):
        name = exact.get(header) or own.get(key) or known.get(key)
        if name is None or (key not in own and name in by_own_name):
            others += [header] if key and key not in map(fold, unused) else []
        elif name in places:
            problems.append(f"two columns stand for {name}: {sheet.header[places[name]]!r} and {header!r}")
        else:
            places[name] = place
    absent = [name for name in fields if name not in places and name != "time_zone"]
    for header in others[:100]:
        if near := [name for name in absent if _misspells(fold(header), fold(name), fields[name])]:
            meant = max(near, key=lambda name: SequenceMatcher(None, fold(header), fold(name)).ratio())
            problems.append(f"unknown column {header[:60]!r}; the nearest is {meant}. Rename it or remove it")
            absent.remove(meant)
    if missing := [name for name in absent if fields[name].required]:
        problems.append(f"no column {', '.join(missing)}; the header has {', '.join(sheet.header)[:200]!r}")
    if problems:
        raise InputError(*(f"{sheet.name}, row {sheet.header_row or 1}: {problem}" for problem in problems))
    if others and not quiet:
        report.warn(f"{sheet.name}: columns that are not used: {', '.join(map(repr, others))[:200]}")
    return places


def _misspells(header: str, name: str, field: Field) -> bool:
    if field.main and header.endswith(("mw", "mwh", "kw", "kwh", "value")):
        return True
    letters = iter(name)
    shortens = len(header) >= 3 and all(letter in letters for letter in header) and (header[:3] in name)
    lengthens = len(name) >= 5 and name in header and len(header) - len(name) <= 4
    jumbles = sorted(header) == sorted(name)
    return shortens or lengthens or jumbles or SequenceMatcher(None, header[:100], name).ratio() >= 0.8
