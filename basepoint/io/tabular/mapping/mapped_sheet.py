"""A sheet whose headers and tags are replaced as the mapping file says."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from basepoint.io.tabular.columns import TAG_HEADERS
from basepoint.io.tabular.conventions.headings import read_heading
from basepoint.io.tabular.file_rule import MAPPING_FILE, FileRule
from basepoint.io.tabular.numbers import is_filled, view
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Block, Content, Sheet, fold
from schemas.errors import InputError

_RESOURCE_HEADERS = {"resource", *map(fold, TAG_HEADERS)}


class MappedSheet(Sheet):
    """Has our names in `header`, and the file's own in `titles`. A column that is passed over has an empty header."""

    def __init__(self, sheet: Sheet, rule: FileRule) -> None:
        vars(self).update(vars(sheet))
        self._sheet, self.rule = sheet, rule
        self.header, self.titles = [*sheet.header], [*sheet.header]
        ours = set(map(fold, rule.columns))
        self.ignored = {at for at, title in enumerate(self.titles) if fold(title) in {*map(fold, rule.ignore), *ours}}
        for place in self.ignored:
            self.header[place] = ""
        for name, title in rule.columns.items():
            self.ignored.discard(place := self._place(title))
            self.header[place] = name
        self._constant = len(self.header) if rule.resource else None
        if rule.resource:
            if "resource" in map(fold, self.header):
                raise InputError(f"{self.name}: has a column of resources, so {MAPPING_FILE} cannot give it one")
            self.header.append("resource")
            self.titles.append("resource")
        self.top = [[*row[: len(sheet.header)], *[""] * (len(self.header) - len(row))] for row in sheet.top]
        self._tags = {tag.casefold(): resource for tag, resource in rule.tags.items()}
        self._tag_places = [at for at, name in enumerate(self.header) if self._tags and fold(name) in _RESOURCE_HEADERS]

    def _place(self, title: str) -> int:
        for spell in (str, fold, lambda header: fold(read_heading(header).base)):
            if len(places := [at for at, own in enumerate(self.titles) if spell(own) in (title, fold(title))]) == 1:
                return places[0]
        raise InputError(
            f"{self.name}, row {self.header_row or 1}: {MAPPING_FILE} names the column {title[:60]!r}, which must be "
            f"there once; the header has {', '.join(self.titles)[:200]!r}"
        )

    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        own = {place: content for place, content in wanted.items() if place != self._constant}
        for block in self._sheet.blocks(own or {0: "text"}, report):
            columns, kept = dict(block.columns), np.ones(len(block.rows), bool)
            if self._constant is not None and self._constant in wanted:
                filled = np.logical_or.reduce([is_filled(cells) for cells in columns.values()])
                columns[self._constant] = pa.array(["", self.rule.resource]).take(pa.array(filled.astype(np.int8)))
            for place in set(self._tag_places).intersection(own):
                coded = columns[place].dictionary_encode()
                tags = [tag.strip() for tag in coded.dictionary.to_pylist()]
                resources = [self._tags.get(tag.casefold(), tag) for tag in tags]
                columns[place] = pa.DictionaryArray.from_arrays(coded.indices, pa.array(resources, pa.string()))
                passed_over = np.array(
                    [bool(tag) and not name for tag, name in zip(tags, resources, strict=True)], bool
                )
                kept &= ~passed_over[view(coded.indices, np.int32)]
            block = replace(block, columns=columns)
            yield block if kept.all() else block.only(kept)
