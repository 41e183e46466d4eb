"""Reads a folder's mapping file, and opens the folder's files as it describes them."""

from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from basepoint.io.tabular.conventions.headings import unit_named
from basepoint.io.tabular.conventions.zones import stated_zone
from basepoint.io.tabular.delimited import read_toml_text
from basepoint.io.tabular.file_rule import MAPPING_FILE, NO_RULE, FileRule
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.mapping.mapped_sheet import MappedSheet
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet
from basepoint.io.tabular.sources import Source
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.messages import describe
from schemas.toml_text import load_toml, shortened

PASSED_OVER = "none"
"""The `table` of a file that is not to be read."""


class _Document(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, coerce_numbers_to_str=True)

    version: int = 1
    tags: dict[str, str] = {}
    files: dict[str, FileRule] = {}


class FolderMapping:
    """The rules of a folder's mapping file, by pattern of file names. A folder without one has none."""

    def __init__(self, folder: Path, tables: Collection[str]) -> None:
        """`folder` may be a single file, whose mapping lies beside it. Raises InputError."""
        home = folder if folder.is_dir() else folder.parent
        with Source(str(home), home).reading():
            self.path = next((path for path in sorted(home.iterdir()) if path.name.lower() == MAPPING_FILE), None)
        self._tags: dict[str, str] = {}
        self.rules: dict[str, FileRule] = {}
        self._used: set[str] = set()
        try:
            if self.path:
                self._read(load_toml(read_toml_text(Source(self.path.name, self.path))), tables)
        except ValueError as error:
            cause = describe(error) if isinstance(error, ValidationError) else str(error)
            raise InputError(f"{MAPPING_FILE}: {shortened(cause)}") from None

    def _read(self, content: dict[str, Any], tables: Collection[str]) -> None:
        if "charges" in content:  # the mapping of a statement, which `basepoint reconcile` reads
            return
        document = _Document.model_validate(content)
        if document.version != 1:
            raise ValueError(f"version is {document.version}, and this release reads version 1")
        self._tags, self.rules = document.tags, document.files
        for pattern, rule in self.rules.items():
            if rule.table and rule.table not in (*tables, PASSED_OVER):
                raise ValueError(f"{pattern}: {unknown('table', rule.table, [*tables, PASSED_OVER])}")
            if rule.unit and not unit_named(rule.unit):
                raise ValueError(f"{pattern}: the unit {rule.unit!r} is not W, kW, MW, Wh, kWh or MWh")
            stated_zone(rule.time_zone)

    def patterns_for(self, name: str) -> list[str]:
        """A pattern may match any run of the name's parts: its folders, its file, and a workbook's sheet."""
        parts = name.lower().split("/")
        runs = ["/".join(parts[start:end]) for end in range(1, len(parts) + 1) for start in range(end)]
        return [
            pattern
            for pattern in self.rules
            if any(run == pattern.lower() or fnmatchcase(run, pattern.lower().rstrip("/")) for run in runs)
        ]

    def rule_for(self, name: str) -> FileRule:
        """Where several patterns match, a later one's keys replace an earlier one's."""
        patterns = self.patterns_for(name)
        self._used.update(patterns)
        given = {key: getattr(self.rules[each], key) for each in patterns for key in self.rules[each].model_fields_set}
        if tags := self._tags | given.get("tags", {}):
            given["tags"] = tags
        return FileRule(**given) if given else NO_RULE

    def sheets(self, source: Source, known: Iterable[str], report: ProblemReport) -> Sequence[Sheet] | None:
        """The file's sheets under our names, without those that are passed over. None if that is all of them."""
        if self.rule_for(source.name).table == PASSED_OVER:
            report.note(source.name, f"passed over, as {MAPPING_FILE} says")
            return None
        headers = [
            *self._tags,
            *(name for rule in self.rules.values() for name in (*rule.columns.values(), *rule.tags)),
        ]
        opened = [(sheet, self.rule_for(sheet.name)) for sheet in open_sheets(source, [*known, *headers])]
        kept = [
            sheet if rule is NO_RULE else MappedSheet(sheet, rule)
            for sheet, rule in opened
            if rule.table != PASSED_OVER
        ]
        return None if opened and not kept else kept

    def warn_of_unused(self, report: ProblemReport) -> None:
        for pattern in self.rules:
            if pattern not in self._used:
                report.warn(f"{MAPPING_FILE}: no file matches {pattern[:100]!r}")
