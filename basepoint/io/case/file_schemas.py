"""The participant's files: the columns of each, with the same bounds as the messages that they become."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace

from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.sheet import fold
from schemas import limits, tables
from schemas.fields import unknown
from schemas.market import RESERVE_PRODUCTS, ZONE_NAMES, BidMode, EventKind, Kind, Status, Trait
from schemas.market_time import HOUR, SECOND
from schemas.tables import Table, TableSchema


def whole(text: str) -> str:
    """A number that names something, such as a PTID, without the decimals or separators that a spreadsheet adds."""
    number = re.fullmatch(r"(\d+)[.,]0{1,2}|(\d{1,3}(?:[,\s.]\d{3})+)(?:[.,]0{1,2})?", text)
    return re.sub(r"\D", "", number[1] or number[2]) if number else text


def one_of(what: str, known: Iterable[str] | dict[str, str]) -> Callable[[str], str]:
    """Finds a name as it is written, or else in any letter case and with spaces for underscores."""
    proper = known if isinstance(known, dict) else {name: name for name in map(str, known)}
    loose: dict[str, set[str]] = {}
    for alias, name in proper.items():
        loose.setdefault(_loosely(alias), set()).add(name)

    def find(text: str) -> str:
        matches = {proper[text]} if text in proper else loose.get(_loosely(text)) or loose.get(whole(text), set())
        if len(matches) != 1:
            raise _Unknown(what, text, proper.values())
        return next(iter(matches))

    return find


class _Unknown(ValueError):
    """The search for the nearest name is slow, so it waits until the message is shown."""

    def __str__(self) -> str:
        return unknown(*self.args)


def _loosely(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).casefold())


@dataclass
class KnownNames:
    """The names in earlier input. Later input may use them without listing them, and in any letter case."""

    resources: set[str] = field(default_factory=set)
    participants: set[str] = field(default_factory=set)
    nodes: set[str] = field(default_factory=set)

    def learn(self, registrations: Table) -> None:
        self.resources.update(registrations.texts("resource"))
        self.participants.update(filter(None, registrations.texts("participant") + registrations.texts("lse")))
        self.nodes.update(registrations.texts("price_node"))


def first_spelling(known: Collection[str] = ()) -> Callable[[str], str]:
    """Spells a name as it was first seen, whatever its letter case and spaces."""
    seen = {_loosely(name): name for name in sorted(known)}
    return lambda text: text if text in known else seen.setdefault(_loosely(checked_name(text)), text)


def _list_of(find: Callable[[str], str]) -> Callable[[str], str]:
    return lambda text: ";".join(sorted({find(item.strip()) for item in re.split("[;,]", text) if item.strip()}))


def checked_name(text: str) -> str:
    if len(text) > limits.MAX_NAME_LENGTH or re.search("[\x00-\x1f]", text):
        raise ValueError(f"the name {text[:40]!r} has a control character, or over {limits.MAX_NAME_LENGTH} characters")
    return text


find_zone = one_of("zone", ZONE_NAMES | {fold(name): name for name in ZONE_NAMES.values()})

_ANY_MW = (-limits.MAX_MW, limits.MAX_MW)
ANY_PRICE = (-limits.MAX_PRICE, limits.MAX_PRICE)
_NAME = Field("text", required=True, clean=checked_name)
_MW = Field("number", default=0.0, bounds=_ANY_MW)
_MAIN_MW = replace(_MW, main=True)
_SECOND = Field("time", required=True, multiple=SECOND)
_HOURLY = {"resource": _NAME, "hour_start": Field("time", required=True, multiple=HOUR)}
_SERVICES = dict.fromkeys(
    ["regulation_mw", *(f"reserve_{product}_mw" for product in RESERVE_PRODUCTS)],
    Field("number", default=0.0, bounds=(0, limits.MAX_MW)),
)
MEASURED = Field("number", required=True, bounds=_ANY_MW, gaps=True)
_SAMPLES = {
    "resource": _NAME,
    "time": Field("time", required=True, aliases=("timestamp", "datetime")),
    "mw": MEASURED,
    "seconds": Field(
        "number", default=0.0, bounds=(limits.MIN_SAMPLE_SECONDS, limits.MAX_SAMPLE_SECONDS), aliases=("step_seconds",)
    ),
    "quality": Field("text"),
}


@dataclass(frozen=True)
class FileSchema:
    schema: TableSchema
    time: str
    """The column that is the layout's `time`."""
    fields: dict[str, Field]


_FORMS = (
    FileSchema(
        tables.RESOURCES,
        "valid_from",
        {
            "resource": _NAME,
            "participant": _NAME,
            "kind": Field("text", required=True, clean=one_of("kind", Kind)),
            "price_node": _NAME,
            "zone": Field("text", clean=find_zone),
            "uol_mw": _MAIN_MW,
            "lol_mw": _MW,
            "regulation_rate": Field("number", bounds=(0, limits.MAX_MW)),
            "traits": Field("text", clean=_list_of(one_of("trait", Trait))),
            "lse": Field("text", clean=checked_name),
            "valid_from": Field("time", multiple=SECOND),
        },
    ),
    FileSchema(tables.DAY_AHEAD, "hour_start", _HOURLY | {"energy_mw": _MAIN_MW} | _SERVICES),
    FileSchema(
        tables.BASE_POINTS,
        "interval_end",
        {"resource": _NAME, "interval_end": _SECOND, "base_point_mw": _MAIN_MW}
        | _SERVICES
        | {
            "status": Field("text", clean=one_of("status", Status), blank=Status.NORMAL.value),
            "bid_mode": Field("text", clean=one_of("bid_mode", BidMode), blank=BidMode.FLEXIBLE.value),
            "rtc_mw": _MW,
            "movement_mw": Field("number", bounds=(0, limits.MAX_MW)),
            "performance_index": Field("number", bounds=(0, 1)),
        },
    ),
    FileSchema(
        tables.BIDS,
        "hour_start",
        _HOURLY
        | {
            "to_mw": Field("number", required=True, bounds=_ANY_MW),
            "price": Field("number", required=True, bounds=ANY_PRICE),
            "reference_price": Field("number", bounds=ANY_PRICE),
        },
    ),
    FileSchema(tables.AGC, "time", _SAMPLES),
    FileSchema(tables.TELEMETRY, "time", _SAMPLES),
    FileSchema(tables.METER, "hour_start", _HOURLY | {"mwh": MEASURED}),
    FileSchema(
        tables.EVENTS,
        "start",
        {
            "start": _SECOND,
            "end": _SECOND,
            "kind": Field("text", required=True, clean=one_of("kind", EventKind)),
            "zones": Field("text", clean=_list_of(find_zone)),
        },
    ),
)
FILE_SCHEMAS = {form.schema.name: form for form in _FORMS}
"""By the name of the file."""
