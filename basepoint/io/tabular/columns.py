"""The columns that a reader asks for, and where they are in a sheet's header."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from dataclasses import field as default
from difflib import SequenceMatcher

import numpy as np

from basepoint.io.tabular.conventions.headings import MW, MWH, UnitOfMeasure, read_heading, unit_named, units_above
from basepoint.io.tabular.file_rule import MAPPING_FILE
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
    marks_empty: bool = False
    """The rows tell an empty cell from the default, as they do for a number with gaps."""
    any_length: bool = False
    """A time's period has no fixed length, so the caller moves a stamp that marks its end."""
    multiple: int = 1
    """A time is a multiple of this many milliseconds."""
    clean: Callable[[str], str] = str
    """Gives a text's proper spelling, or raises ValueError with the cause."""


TIME_ZONE = Field("text", aliases=("tz", "edt_est", "est_edt"))
"""The column `time_zone`, which any table may have."""
TAG_HEADERS = ("tag", "tag_name", "tag_path", "point", "point_name")
"""What historians call the column of resources."""
TIME_HEADER = re.compile(r"(date|sample|event|read|reading|source|unix|epoch)?(time|timestamp)|tstamp|ts|epoch")
"""The folded headers of a column of times that do not say which end of a period they mark."""
_START = re.compile(r"(hour|hr|interval|period)(start|begin|beginning|starting)(time)?|start(time|datetime)?|hb")
_END = re.compile(r"(hour|hr|interval|period)(end|ending)(time)?|end(time|datetime)?|he")
_VALUE_HEADERS = ("", "value", "power", "activepower", "energy", "usage", "output", "demand", "net", "consumption")
_UNIT_HEADER = re.compile(r"uom|(eng|engineering)?units?(ofmeasure|ofmeasurement)?")


def spellings(fields: Mapping[str, Field]) -> dict[str, str]:
    """Each field's name, by the folded headers that stand for it."""
    return {fold(alias): name for name, field in fields.items() for alias in (name, *field.aliases)}


class HeaderError(InputError):
    """A header that does not give the columns that are needed. A mapping file could."""


@dataclass
class Located:
    """Where the fields are in a header, and what their headers say of them."""

    places: dict[str, int] = default(default_factory=dict)
    units: dict[str, UnitOfMeasure] = default(default_factory=dict)
    zones: dict[str, str] = default(default_factory=dict)
    ends: set[str] = default(default_factory=set)
    """The times that are asked for as a period's start, but whose header names its end."""
    unit_place: int | None = None
    """The column that names the unit of each row."""


def own_unit(name: str) -> UnitOfMeasure | None:
    """The unit in a field's name, such as that of `energy_mw` or `mw of STEAM_1`."""
    return {"mw": MW, "mwh": MWH}.get(name.partition(" ")[0].rpartition("_")[2])


def unit_column(sheet: Sheet) -> int | None:
    """A column named `unit` may also hold the names of generating units, so its cells decide."""
    for place, header in enumerate(sheet.header):
        if _UNIT_HEADER.fullmatch(fold(header)) and any(map(unit_named, sheet.top_cells(place))):
            return place
    return None


def _loose_match(sheet: Sheet, header: str, fields: Mapping[str, Field], known: Mapping[str, str]) -> str | None:
    """The field that a header stands for once its unit or time zone is set aside, or under another usual name."""
    heading = read_heading(header)
    base = fold(heading.base)
    only = next((name for name in ("mw", "mwh") if name in fields), None)
    if heading.unit:
        names = (known.get(base + unit) for unit in ("mw", "mwh", ""))
        return next((name for name in names if name and own_unit(name)), only if base in _VALUE_HEADERS else None)
    if base in _VALUE_HEADERS:
        rows = ["\t".join(row) for row in sheet.above]
        cells = [cell for row in (*sheet.above, *sheet.top[:1]) for cell in row]
        stated = sheet.rule.unit or units_above(rows) or any(map(unit_named, cells))
        return only if stated else None
    if base in known:
        return known[base] if fields[known[base]].content == "time" else None
    if "hour_start" in fields and (_START.fullmatch(base) or _END.fullmatch(base)):
        return "hour_start"
    if "hour_start" in fields and sheet.rule.stamp and (base in ("hour", "hr") or TIME_HEADER.fullmatch(base)):
        return "hour_start"
    return "time" if "time" in fields and TIME_HEADER.fullmatch(base) else None


def match_headers(sheet: Sheet, fields: Mapping[str, Field]) -> tuple[Located, list[int], list[str]]:
    """Returns the fields that the header has, its other columns, and the problems of two columns for one field.

    A field's own name wins over an alias, and that over a looser match. A period's start wins over its end.
    """
    known, own = spellings(fields), {fold(name): name for name in fields}
    exact = {alias: name for name, field in fields.items() for alias in field.aliases}
    matches: dict[str, list[tuple[int, int]]] = {}
    for place, header in enumerate(sheet.header):
        key = fold(header)
        if name := exact.get(header) or own.get(key) or known.get(key):
            matches.setdefault(name, []).append((0 if key in own else 1, place))
        elif key and (name := _loose_match(sheet, header, fields, known)):
            heading = read_heading(header)
            rank = 2 + 2 * bool(_END.fullmatch(fold(heading.base))) + (heading.zone.upper() != "UTC")
            matches.setdefault(name, []).append((rank, place))
    located, problems, used = Located(), [], set()
    for name, ranked in matches.items():
        place, *rivals = [place for rank, place in ranked if rank == min(ranked)[0]]
        used.update([place, *rivals])
        problems += [f"two columns stand for {name}: {sheet.titles[place]!r} and {sheet.titles[at]!r}" for at in rivals]
        located.places[name] = place
        heading = read_heading(sheet.titles[place])
        if heading.unit and fold(sheet.titles[place]) != fold(name):
            located.units[name] = heading.unit
        located.zones[name] = heading.zone
        if name == "hour_start" and sheet.rule.stamp != "start":
            located.ends.update([name] if sheet.rule.stamp or _END.fullmatch(fold(heading.base)) else [])
    if any(map(own_unit, located.places)) and (place_of_units := unit_column(sheet)) not in used:
        located.unit_place = place_of_units
    others = [at for at, header in enumerate(sheet.header) if fold(header) and at not in {*used, located.unit_place}]
    return located, others, problems


def check_header(
    sheet: Sheet, fields: Mapping[str, Field], report: ProblemReport, quiet: bool, unused: Collection[str] = ()
) -> None:
    """Refuses a header that lacks a required field, or seems to misspell an optional one."""
    located, places, problems = match_headers(sheet, fields)
    others = [sheet.header[at] for at in places if fold(sheet.header[at]) not in map(fold, unused)]
    absent = [name for name in fields if name not in located.places and name != "time_zone"]
    for header in others[:100]:
        if near := [name for name in absent if _misspells(fold(header), fold(name), fields[name])]:
            meant = max(near, key=lambda name: SequenceMatcher(None, fold(header), fold(name)).ratio())
            problems.append(f"unknown column {header[:60]!r}; the nearest is {meant}. Rename it or remove it")
            absent.remove(meant)
        elif header in sheet.rule.columns and not quiet:
            problems.append(f"{MAPPING_FILE} names the column {header[:60]!r}, and we have {', '.join(fields)}")
    if missing := [name for name in absent if fields[name].required]:
        problems.append(f"no column {', '.join(missing)}; the header has {', '.join(sheet.titles)[:200]!r}")
    if problems:
        raise HeaderError(*(f"{sheet.name}, row {sheet.header_row or 1}: {problem}" for problem in problems))
    if others and not quiet:
        report.warn(f"{sheet.name}: columns that are not used: {', '.join(map(repr, others))[:200]}")


def _misspells(header: str, name: str, field: Field) -> bool:
    if field.main and header.endswith(("mw", "mwh", "kw", "kwh", "value")):
        return True
    letters = iter(name)
    shortens = len(header) >= 3 and all(letter in letters for letter in header) and (header[:3] in name)
    lengthens = len(name) >= 5 and name in header and len(header) - len(name) <= 4
    jumbles = sorted(header) == sorted(name)
    return shortens or lengthens or jumbles or SequenceMatcher(None, header[:100], name).ratio() >= 0.8
