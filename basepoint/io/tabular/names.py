"""Matches the names in a file to known ones, whatever their letter case and spacing."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable

from basepoint.io.tabular.conventions.summary_rows import is_only_total
from basepoint.io.tabular.sheet import fold
from schemas import limits
from schemas.fields import unknown
from schemas.market import ZONE_NAMES


def whole(text: str) -> str:
    """Strips the decimals and separators that a spreadsheet adds to a numeric name, such as a PTID."""
    number = re.fullmatch(r"(\d+)[.,]0{1,2}|(\d{1,3}(?:[,\s.]\d{3})+)(?:[.,]0{1,2})?", text)
    return re.sub(r"\D", "", number[1] or number[2]) if number else text


def one_of(what: str, known: Iterable[str] | dict[str, str]) -> Callable[[str], str]:
    """Makes a function that finds a known name, ignoring letter case and taking spaces for underscores."""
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
    """An unknown name. The search for the nearest one is slow, so it waits until the message is shown."""

    def __str__(self) -> str:
        return unknown(*self.args)


def _loosely(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).casefold())


def first_spelling(known: Collection[str] = ()) -> Callable[[str], str]:
    """Makes a function that spells a name as it was first seen, whatever its letter case and spaces."""
    seen = {_loosely(name): name for name in sorted(known)}
    return lambda text: text if text in known else seen.setdefault(_loosely(checked_name(text)), text)


def known_spelling(what: str, known: Collection[str]) -> Callable[[str], str]:
    """Makes a function that spells a name as a known one. It leaves any other as it is, but refuses a total's label."""
    find = one_of(what, known)

    def spell(text: str) -> str:
        try:
            return find(text)
        except ValueError:
            if known and is_only_total(text):
                raise
            return checked_name(text)

    return spell


def checked_name(text: str) -> str:
    if len(text) > limits.MAX_NAME_LENGTH or re.search("[\x00-\x1f]", text):
        raise ValueError(f"the name {text[:40]!r} has a control character, or over {limits.MAX_NAME_LENGTH} characters")
    return text


find_zone = one_of("zone", ZONE_NAMES | {fold(name): name for name in ZONE_NAMES.values()})
