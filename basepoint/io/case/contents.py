"""What each file of a case folder is: prices are told by their header, the participant's files by their name."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from basepoint.io.case.file_schemas import FILE_SCHEMAS
from basepoint.io.nyiso.price_layouts import PRICE_LAYOUTS, price_layout
from basepoint.io.tabular.columns import spellings
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet, fold
from basepoint.io.tabular.sources import Source, find_sources

_COLUMNS = {
    name for fields in (*PRICE_LAYOUTS, *(form.fields for form in FILE_SCHEMAS.values())) for name in spellings(fields)
}
_NAMED = {
    name: re.compile(rf"(?<![a-z]){name.removesuffix('s').replace('_', '[ _-]?')}s?(?![a-z])") for name in FILE_SCHEMAS
}
_NOT_SETTLED_ON = re.compile(r"rtlbmp_(zone|gen)|\dpal(integrated)?[._]")
"""NYISO's hourly means and loads."""


@dataclass
class Contents:
    prices: list[Sheet] = field(default_factory=list)
    sheets: defaultdict[str, list[Sheet]] = field(default_factory=lambda: defaultdict(list))
    """By the name of their form."""
    parameters: list[Source] = field(default_factory=list)


def list_contents(folder: Path, report: ProblemReport) -> Contents:
    contents = Contents()
    for source in find_sources(folder, report):
        name = source.name.rpartition("/")[2].lower()
        if ".toml" in name:
            if get_close_matches(name.partition(".")[0], ["parameters"]):
                contents.parameters.append(source)
        elif not _NOT_SETTLED_ON.search(name):
            with report.gathering():
                sheets = open_sheets(source, _COLUMNS)
                if not sheets and (_forms_named(source.name) or re.search("realtime|lbmp|asp", name)):
                    report.refuse(f"{source.name}: the file is empty; give it its header, or remove it")
                for sheet in sheets:
                    if _COLUMNS.isdisjoint(map(fold, sheet.header)) and (len(sheets) > 1 or name.endswith(".txt")):
                        report.warn(f"{sheet.name} was not read: it has no column of a case's files")
                    else:
                        _place(sheet, contents, report)
    return contents


def _forms_named(path: str) -> list[str]:
    """By the sheet's name, or else the file's, or else that of the nearest folder."""
    for part in reversed(path.lower().split("/")):
        if forms := [name for name, pattern in _NAMED.items() if pattern.search(part)]:
            return forms
    return []


def _place(sheet: Sheet, contents: Contents, report: ProblemReport) -> None:
    headers = set(map(fold, sheet.header))
    forms = _forms_named(sheet.name)
    fitting = [
        name
        for name, form in FILE_SCHEMAS.items()
        if {fold(column) for column, spec in form.fields.items() if spec.required} <= headers
    ]
    if len(forms) > 1:
        forms = [name for name in forms if name in fitting] or forms
    if price_layout(sheet):
        contents.prices.append(sheet)
    elif {"charge", "amount"} <= headers:
        return  # lines that an earlier run wrote here
    elif len(forms) > 1:
        report.refuse(f"{sheet.name}: the name could mean {' or '.join(forms)}; rename the file")
    elif forms:
        contents.sheets[forms[0]].append(sheet)
    elif fitting:
        stem = sheet.name.rpartition("/")[2].partition(".")[0].lower()
        nearest = get_close_matches(stem, fitting, 1, 0)[0]
        report.refuse(f"{sheet.name}: has the columns of {nearest}.csv but not its name; rename it, or move it out")
    elif re.search(r"(realtime|damlbmp)_(zone|gen)|(rt|dam)asp", sheet.name.lower()):
        report.refuse(f"{sheet.name}: is named as NYISO's prices, but starts {', '.join(sheet.header)[:80]!r}")
    else:
        report.warn(f"{sheet.name} was not read: it holds no prices, and is not named as a file of a case")
