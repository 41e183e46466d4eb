"""Classifies the files of a case folder: prices by their header, and the participant's files by their name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from basepoint.io.case.exports.file_doubts import could_be_input, nearly_named, passed_over
from basepoint.io.case.file_schemas import FILE_SCHEMAS
from basepoint.io.case.other_tables import MANIFEST_COLUMNS, MASKED_BIDS, OTHER_TABLES
from basepoint.io.nyiso.price_layouts import PRICE_LAYOUTS, price_layout
from basepoint.io.tabular.columns import spellings
from basepoint.io.tabular.conventions.headings import read_heading
from basepoint.io.tabular.mapping.rules import PASSED_OVER, FolderMapping
from basepoint.io.tabular.mapping.suggestion import suggest_columns
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet, fold
from basepoint.io.tabular.sources import Source, visible_files
from basepoint.io.tabular.times import is_time

_COLUMNS = {
    name
    for fields in (*PRICE_LAYOUTS, *(file_schema.fields for file_schema in FILE_SCHEMAS.values()))
    for name in spellings(fields)
} | {fold(column) for columns in OTHER_TABLES.values() for column in columns}
_NAMED = {
    name: re.compile(rf"(?<![a-z]){name.removesuffix('s').replace('_', '[ _-]?')}s?(?![a-z])")
    for name in (*FILE_SCHEMAS, *OTHER_TABLES)
}
PRICE_FILE_NAME = re.compile(r"(realtime|damlbmp)_(zone|gen)|(rt|dam)asp", re.IGNORECASE)
_NOT_SETTLED_ON = re.compile(r"rtlbmp_(zone|gen)|\dpal(integrated)?[._]")
"""NYISO's hourly means and loads."""


@dataclass
class Contents:
    """A case folder's sheets and parameter files, sorted by what they hold."""

    prices: list[Sheet] = field(default_factory=list)
    sheets: defaultdict[str, list[Sheet]] = field(default_factory=lambda: defaultdict(list))
    """The participant's sheets, by the name of their table."""
    parameters: list[Source] = field(default_factory=list)
    mapping: FolderMapping | None = None


def list_contents(folder: Path, report: ProblemReport) -> Contents:
    """The folder's mapping file is applied to every sheet. Raises InputError if that file is wrong."""
    contents = Contents(mapping=(mapping := FolderMapping(folder, [*FILE_SCHEMAS, *OTHER_TABLES])))
    unread = []
    for source in visible_files(folder, report):
        name = source.name.rpartition("/")[2].lower()
        if source.path == mapping.path:
            continue
        if ".toml" in name and source.has_input_suffix:
            if get_close_matches(name.partition(".")[0], ["parameters"]):
                contents.parameters.append(source)
            else:
                unread.append(source.name)
        elif not source.has_input_suffix and mapping.rule_for(source.name).table in ("", PASSED_OVER):
            unread.append(source.name)
        elif not _NOT_SETTLED_ON.search(name):
            with report.gathering():
                if (sheets := mapping.sheets(source, _COLUMNS, report)) is not None:
                    _sort_sheets(source, sheets, contents, report)
    for name in unread:
        if mapping.rule_for(name).table != PASSED_OVER:
            _doubt_unread(name, contents, report)
    if folder.is_dir():
        mapping.warn_of_unused(report)
    return contents


def _sort_sheets(source: Source, sheets: Sequence[Sheet], contents: Contents, report: ProblemReport) -> None:
    name = source.name.rpartition("/")[2].lower()
    if not sheets and (tables_named(source.name) or re.search("realtime|lbmp|asp", name)):
        report.refuse(f"{source.name}: the file is empty; give it its header, or remove it")
    for sheet in sheets:
        is_table = _has_times(sheet) or not _COLUMNS.isdisjoint(map(fold, sheet.header))
        if sheet.rule.table:
            contents.sheets[sheet.rule.table].append(sheet)
        elif is_table or not (len(sheets) > 1 or name.endswith(".txt")):
            _classify(sheet, contents, report)
        else:
            _pass_over(sheet, "it has no column of a case's files", report)


def _has_times(sheet: Sheet) -> bool:
    """Whether it starts with rows of data, each with a time."""
    rows = [row for row in sheet.top if any(row)][1:4]
    return bool(rows) and all(any(":" in cell and is_time(cell) for cell in row) for row in rows)


def _pass_over(sheet: Sheet, why: str, report: ProblemReport) -> None:
    report.warn(f"{sheet.name} was not read: {why}")
    if meant := nearly_named(sheet.name, FILE_SCHEMAS):
        report.doubt(passed_over(sheet.name, f"{meant}.csv", why))
    if _has_times(sheet):
        energy = any(unit and unit.is_energy for _, unit, _ in map(read_heading, sheet.header))
        table = meant or ("meter" if energy else "telemetry")
        report.suggestions.append(suggest_columns(sheet, table, FILE_SCHEMAS[table].fields))


def _doubt_unread(name: str, contents: Contents, report: ProblemReport) -> None:
    """Doubts a file that is named as one of ours, or nearly, and was not even opened."""
    file = name.rpartition("/")[2]
    if setting := nearly_named(file, ["parameters", "mapping"]):
        was_read = contents.parameters if setting == "parameters" else contents.mapping and contents.mapping.path
        if could_be_input(name, bool(was_read)):
            report.doubt(passed_over(name, f"{setting}.toml", f"it is not {setting}.toml at the top of the folder"))
        return
    if ".toml" in file.lower():
        return
    why = "its ending is not one that Basepoint reads"
    if prices := PRICE_FILE_NAME.search(file):
        stem = file.partition(".")[0]
        if could_be_input(name, any(stem in sheet.name for sheet in contents.prices)):
            report.doubt(passed_over(name, f"{prices[0]}.csv", why))
        return
    table = next(iter(tables_named(name)), None) or nearly_named(file, FILE_SCHEMAS)
    if table and could_be_input(name, bool(contents.sheets.get(table))):
        report.doubt(passed_over(name, f"{table}.csv", why))


def tables_named(path: str) -> list[str]:
    """The tables that a path names. The sheet's name decides, or else the file's, or else the nearest folder's."""
    for part in reversed(path.lower().split("/")):
        if names := [name for name in FILE_SCHEMAS if _NAMED[name].search(part)]:
            return names
    return []


def _other_table(sheet: Sheet) -> str | None:
    """A name such as telemetry_area_1 is settlement's, and so is a file that only its folder names."""
    headers = set(map(fold, sheet.header))
    if "maskedgenid" in headers:
        return MASKED_BIDS
    for part in reversed(sheet.name.lower().split("/")):
        names = [name for name in OTHER_TABLES if _NAMED[name].search(part)]
        for name in names:
            if fold(part.partition(".")[0]) == fold(name):
                return name
        if names and not tables_named(sheet.name):
            name = max(names, key=lambda name: len(headers.intersection(map(fold, OTHER_TABLES[name]))))
            return name if len(headers.intersection(map(fold, OTHER_TABLES[name]))) >= 3 else None
        if tables_named(part):
            break
    return None


def _classify(sheet: Sheet, contents: Contents, report: ProblemReport) -> None:
    headers = set(map(fold, sheet.header))
    names = tables_named(sheet.name)
    fitting = [
        name
        for name, file_schema in FILE_SCHEMAS.items()
        if {fold(column) for column, spec in file_schema.fields.items() if spec.required} <= headers
    ]
    if len(names) > 1:
        names = [name for name in names if name in fitting] or names
    if price_layout(sheet):
        contents.prices.append(sheet)
    elif {"charge", "amount"} <= headers or headers == set(MANIFEST_COLUMNS):
        return  # lines or a manifest that an earlier run wrote here
    elif other := _other_table(sheet):
        contents.sheets[other].append(sheet)
    elif len(names) > 1:
        report.refuse(f"{sheet.name}: the name could mean {' or '.join(names)}; rename the file")
    elif names:
        contents.sheets[names[0]].append(sheet)
    elif fitting:
        stem = sheet.name.rpartition("/")[2].partition(".")[0].lower()
        nearest = get_close_matches(stem, fitting, 1, 0)[0]
        report.refuse(f"{sheet.name}: has the columns of {nearest}.csv but not its name; rename it, or move it out")
    elif PRICE_FILE_NAME.search(sheet.name):
        report.refuse(f"{sheet.name}: is named as NYISO's prices, but starts {', '.join(sheet.header)[:80]!r}")
    else:
        _pass_over(sheet, "it holds no prices, and is not named as a file of a case", report)
