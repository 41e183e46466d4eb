"""A line's JSON text as a shape, which many lines share, and a few bytes of its own. Every character comes back.

The text begins with fields that the posting has as columns, so they are left out. What follows, without its numbers, is
the shape. The numbers are kept as their characters, two to a byte. Each line is packed alone, so its size does not
depend on how many are posted with it. Ledgers hold this format: another one needs a migration.
"""

import re
import zlib
from functools import lru_cache

import orjson

from schemas.lines import line_id
from schemas.market_time import SECOND, iso, parse_instant

NO_SHAPE = ""
"""The shape of a text that is not laid out as Basepoint writes it. Such a text is compressed whole."""

_NUMBER = re.compile(r'":(-?[0-9][0-9.]*)')
_TIME = re.compile(r'"time":"([^"]{25})"')
# JSON text never has a control character such as this one, so it can mark a time that was made a number.
_MARKED_TIME = re.compile('"time\x01":(-?[0-9]+)')
_TIME_LENGTH = 25


@lru_cache(maxsize=1 << 16)
def _head_of_names(resource: str, charge: str, participant: str) -> tuple[str, str]:
    names = orjson.dumps({"resource": resource, "participant": participant, "charge": charge}).decode()[1:-1]
    identifier = orjson.dumps(f"{resource}:{charge}:").decode()[:-1]
    return f'{{"schema_version":1,"id":{identifier}', f'",{names},"start":"'


@lru_cache(maxsize=1 << 12)
def _head_of_start(start: int) -> tuple[str, str]:
    return line_id("", "", start).lstrip(":"), f'{iso(start)}","end":"'


def _head(start: int, resource: str, charge: str, participant: str) -> str:
    """The text up to the value of `end`."""
    (before, between), (stamp, time) = _head_of_names(resource, charge, participant), _head_of_start(start)
    return f"{before}{stamp}{between}{time}"


@lru_cache(maxsize=1 << 12)
def _time(start: int, seconds: str) -> str:
    return iso(start + int(seconds) * SECOND)


@lru_cache(maxsize=1 << 12)
def _seconds(start: int, time: str) -> str | None:
    """The seconds from the start to a time, or None if they would not give the same text back."""
    try:
        seconds = str((parse_instant(time) - start) // SECOND)
        return seconds if _time(start, seconds) == time else None
    except (ValueError, OverflowError):
        return None


def pack_line(
    start: int, resource: str, charge: str, revision: int, participant: str, cents: int, text: str
) -> tuple[str, bytes]:
    """The shape and the packed numbers."""
    head = _head(start, resource, charge, participant)
    after_end = len(head) + _TIME_LENGTH
    if text.startswith(head) and (seconds := _seconds(start, text[len(head) : after_end])):
        rest = text[after_end:].replace("%", "%%")
        if '"time":"' in rest:
            rest = _TIME.sub(lambda m: f'"time\x01":{s}' if (s := _seconds(start, m[1])) else m[0], rest)
        parts = _NUMBER.split(rest)
        if parts[5:8:2] == [str(cents), str(revision)]:
            # The digits e and f stand for the quantity and the price, which most lines repeat as determinants.
            quantity, price = f"{parts[1]},", f"{parts[3]},"
            others = ",".join([*parts[9::2], ""]).replace(quantity, "e").replace(price, "f")
            digits = f"{seconds},{quantity}{price}{others}".replace(".0,", "d")
            digits = digits.replace(".", "a").replace("-", "b").replace(",", "c")
            return '":%s'.join(parts[::2]), bytes.fromhex(f"{digits}0" if len(digits) % 2 else digits)
    return NO_SHAPE, zlib.compress(text.encode())


def unpack_line(
    start: int, resource: str, charge: str, revision: int, participant: str, cents: int, shape: str, packed: bytes
) -> str:
    if shape == NO_SHAPE:
        return zlib.decompress(packed).decode()
    digits = packed.hex().replace("a", ".").replace("b", "-").replace("c", ",").replace("d", ".0,")
    seconds, quantity, price, others = digits.split(",", 3)
    *numbers, _padding = others.replace("f", f"{price},").replace("e", f"{quantity},").split(",")
    rest = shape % (quantity, price, cents, revision, *numbers)
    if "\x01" in rest:
        rest = _MARKED_TIME.sub(lambda m: f'"time":"{_time(start, m[1])}"', rest)
    return f"{_head(start, resource, charge, participant)}{_time(start, seconds)}{rest}"
