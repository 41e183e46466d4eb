"""The unit or time zone that a header, or a line above the header, names."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class UnitOfMeasure(NamedTuple):
    """A unit of power or energy."""

    name: str
    per_mega: float
    """How many of it make one MW or MWh."""

    @property
    def is_energy(self) -> bool:
        return self.name.endswith("h")


_PREFIXES = {"": ("", 1e6), "k": ("kilo", 1e3), "M": ("mega", 1.0), "G": ("giga", 1e-3)}
_UNITS = {
    spelling.lower(): UnitOfMeasure(f"{prefix}W{hours}", per_mega)
    for prefix, (word, per_mega) in _PREFIXES.items()
    for hours, spelt in (("", ""), ("h", "hour"))
    for spelling in (f"{prefix}W{hours}", f"{prefix}W{hours and 'hr'}", f"{word}watt{spelt}", f"{word}watt{spelt}s")
}
MW, MWH = _UNITS["mw"], _UNITS["mwh"]

_ZONE = (
    r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|UTC|GMT|[ECMP][SDP]T|[ECMP]T|CES?T|local(?: time)?"
    r"|(?:America|US|Etc|Europe)/[\w+-]+"
    r"|(?:Eastern|Central|Mountain|Pacific)(?: (?:Standard|Daylight|Prevailing))?(?: Time)?"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"(?:(.*?)[\s_.:,/-]+(?:in )?)?([A-Za-z]+)")
_JOINED_UNIT = re.compile(r"(.*)([km]wh?)", re.IGNORECASE)
_ZONE_LAST = re.compile(rf"(.*?)(?:[\s_.,-]+(?:in )?|(?=UTC$))({_ZONE})", re.IGNORECASE)
_ZONE_FIRST = re.compile(rf"({_ZONE})[\s_.-]+(.*)", re.IGNORECASE)
_EPOCH = re.compile(r"(?:(?:unix|epoch)[ _]?)*(?:[mun]?s|sec|(?:milli)?seconds|millis)?", re.IGNORECASE)
_ZONE_LABEL = re.compile(r"(?:time[ _]?zone|\btz|utc[ _]offset)\b\s*(?:[:=\t]|is\b|\s)[\s:=]*([^\t;|]+)", re.IGNORECASE)
_ZONE_PHRASE = re.compile(
    r"(?:\b(?:time ?stamps?|times|dates?|hours)\b(?:\s|:|=|are|is|shown|given|in)+|\btime in "
    rf"|(?<![\dM] )[(\[](?=UTC|GMT|E[SDP]T|\w+ (?:\w+ )?Time))({_ZONE})\b",
    re.IGNORECASE,
)
_ABOUT_THE_EXPORT = re.compile(
    r"(exported|generated|created|printed|(export|run|report) (date|time))\b.*\d", re.IGNORECASE
)
_ABOUT_THE_PLANT = re.compile(r"(capacity|rating|nameplate|total|peak|max|limit).*\d", re.IGNORECASE)
_UNIT_PHRASE = re.compile(
    r"(?:(?:\b|eng)(?:units?(?: of measure(?:ment)?)?|uom)\b[\s:=]*|\bin |[(\[])([a-z]+(?:[ -]hours?)?)\b(?!\s*/)",
    re.IGNORECASE,
)


def unit_named(text: str) -> UnitOfMeasure | None:
    return _UNITS.get(re.sub(r"[\s()\[\]-]", "", text.lower()))


def is_zone(text: str) -> bool:
    return bool(re.fullmatch(_ZONE, text.strip("()[] "), re.IGNORECASE))


class Heading(NamedTuple):
    """A header taken apart, as `Output (kW)` or `time_utc` is."""

    base: str
    unit: UnitOfMeasure | None = None
    zone: str = ""


def read_heading(header: str) -> Heading:
    if len(header) > 300:
        return Heading(header)
    for pattern in (_BRACKETED, _LAST_WORD, _JOINED_UNIT):
        if (parts := pattern.fullmatch(header)) and (unit := unit_named(parts[2])):
            return Heading(parts[1] or "", unit)
    if (parts := _BRACKETED.fullmatch(header) or _ZONE_LAST.fullmatch(header)) and is_zone(parts[2]):
        return Heading(parts[1], zone=parts[2])
    if parts := _ZONE_FIRST.fullmatch(header):
        return Heading(parts[2], zone=parts[1])
    if (parts := _BRACKETED.fullmatch(header) or _LAST_WORD.fullmatch(header)) and _EPOCH.fullmatch(parts[2]):
        return Heading(parts[1] or header)
    return Heading(header)


def zones_above(lines: Iterable[str]) -> list[str]:
    """The time zones that these lines state. The zone of a time, such as that of the export itself, does not count."""
    found = (_ZONE_LABEL.search(line) or _zone_phrase(line) for line in lines)
    return [_zone_in(parts[1].strip(" .\"'")) for parts in found if parts]


def _zone_phrase(line: str) -> re.Match[str] | None:
    phrase = _ZONE_PHRASE.search(line)
    return None if phrase and _ABOUT_THE_EXPORT.search(line) and not re.match("(?i)times", phrase[0]) else phrase


def _zone_in(text: str) -> str:
    first = text.partition(",")[0]
    return first if is_zone(first) else text


def units_above(lines: Iterable[str]) -> set[UnitOfMeasure]:
    stating = (line for line in lines if not _ABOUT_THE_PLANT.search(line))
    return {unit for line in stating for word in _UNIT_PHRASE.findall(line) if (unit := unit_named(word))}
