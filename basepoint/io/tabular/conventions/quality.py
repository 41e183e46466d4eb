"""Quality flags as historians, OPC servers and meters write them."""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

import numpy as np

from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet, fold
from schemas.errors import InputError
from schemas.tables import Array, StringDictionary

_QUALITY = re.compile(r"(data|opc|tag|value|read|reading|meter)?(quality|qual|q|qc|dq)(code|flag|status|string)?")
_LOOSE = re.compile(r"(data|opc|tag|value|read|reading|meter)?(status|flags?|validity)(code|flag)?")
_TRUE_IS_GOOD = re.compile(r"(is)?(good|valid)")
_TRUE_IS_BAD = re.compile(r"(is)?(bad|invalid|questionable)")
_GOOD = re.compile(r"good.*|ok(ay)?|valid(ated)?|normal|actual|measured|verified|pass(ed)?|raw|final|[agv]|")
_SUPPLIED = re.compile(r"estimated?|est|substituted?|manual(ly)?(entered)?|edited|interpolated|calculated|[es]")
_BAD = re.compile(
    r"bad|uncertain|err|fail|fault|timeout|nodata|notconnect|invalid|questionable|suspect|stale|missing|outofserv"
    r"|scanoff|intfshut|notgood|^shutdown$|^[bu]$"
)
_TRUTH = {"true": True, "yes": True, "y": True, "t": True, "false": False, "no": False, "n": False, "f": False}
_OPC_GOOD = 0xC0
_OPC_UA_UNCERTAIN = 0x4000_0000
_IGNITION_NOT_GOOD = range(256, 1024)


def is_quality(header: str) -> bool:
    return any(pattern.fullmatch(fold(header)) for pattern in (_QUALITY, _LOOSE, _TRUE_IS_GOOD, _TRUE_IS_BAD))


def _number(text: str) -> int | None:
    with suppress(ValueError):
        return int(text, 16) if text.lower().startswith("0x") else int(re.sub(r"[.,]0+$", "", text))
    return None


def _is_opc_good(code: int) -> bool:
    return 0 < code < _OPC_UA_UNCERTAIN and code & _OPC_GOOD == _OPC_GOOD and code not in _IGNITION_NOT_GOOD


class QualityFlags:
    """Tells which values of one sheet its quality columns mark as unusable."""

    def __init__(self, sheet: Sheet, places: Collection[int], report: ProblemReport) -> None:
        self._sheet, self._places, self._report = sheet, places, report
        self._opc_seen = False
        self.bad_words: dict[str, None] = {}
        """The flags that marked a gap, in the order found."""

    def bad(self, place: int, word: str, codes: Array, names: StringDictionary) -> Array:
        """`word` is the part of the column's header that says what kind of flag it holds."""
        present = np.flatnonzero(np.bincount(codes)).tolist()
        self._opc_seen |= any(_is_opc_good(_number(names[code]) or 0) for code in present)
        bad = [code for code in present if not self._is_usable(place, fold(word), names[code])]
        self.bad_words |= dict.fromkeys(names[code] for code in bad)
        return np.isin(codes, bad)

    def _is_usable(self, place: int, header: str, text: str) -> bool:
        word, code = fold(text), _number(text)
        if not text:
            return True
        if good := self._sheet.rule.good:
            return any(word == fold(each) if code is None else code == _number(each) for each in good)
        truth = _TRUTH.get(word) if code is None else bool(code)
        if truth is not None and (_TRUE_IS_BAD.fullmatch(header) or _TRUE_IS_GOOD.fullmatch(header)):
            return truth == bool(_TRUE_IS_GOOD.fullmatch(header))
        # A column named status may be about the plant, so only a flag that is known to be bad counts there.
        certain = not _LOOSE.fullmatch(header)
        if code is not None:
            usable = self._code_is_usable(place, code, certain)
        elif truth is not None and certain and "flag" not in header:
            usable = truth
        elif _GOOD.fullmatch(word) and word:
            usable = True
        elif _SUPPLIED.fullmatch(word):
            self._warn(place, f"values that are flagged {text[:30]!r} are used")
            usable = True
        else:
            usable = False if _BAD.search(word) or (certain and truth is None) else None
        if usable is None and certain:
            raise InputError(
                f"{self._sheet.name}: {self._sheet.titles[place]} has the flag {text[:30]!r}, which could mean good or "
                "bad; list the good flags under `good` in mapping.toml"
            )
        if usable is None:
            self._warn(place, "it has flags that are not known, and their values are used")
        return usable is not False

    def _code_is_usable(self, place: int, code: int, certain: bool) -> bool | None:
        """0 is bad in classic OPC and Ignition, but good in OPC UA and PI. The sheet's other codes show which it is."""
        if _is_opc_good(code):
            return True
        if self._opc_seen or any(map(_is_opc_good, self._codes)):
            return False
        if code < 0 or code >= _OPC_UA_UNCERTAIN:
            return False
        if self._codes == {0} and certain:
            self._warn(place, "every code is 0, which is taken as good, as in OPC UA; in classic OPC it is bad")
        if len(self._codes) == 1 and code in (0, 1):
            return True
        if any(each < 0 or each >= _OPC_UA_UNCERTAIN for each in self._codes):
            return code % 0x1_0000 == 0
        return None

    @cached_property
    def _codes(self) -> set[int]:
        """Every numeric flag of the sheet."""
        places = [at for at in self._places if not _TRUE_IS_BAD.search(fold(self._sheet.header[at]))]
        texts: set[str] = set()
        for block in self._sheet.blocks(dict.fromkeys(places, "text"), ProblemReport()):
            texts.update(*(block.columns[at].dictionary_encode().dictionary.to_pylist() for at in places))
        return {code for text in texts if (code := _number(text.strip())) is not None}

    def _warn(self, place: int, what: str) -> None:
        self._report.warn(
            f"{self._sheet.name}, column {self._sheet.titles[place]}: {what}; "
            "`good` in mapping.toml can list the good flags"
        )
