"""Drafts the part of a mapping file for a sheet that could not be read. Nothing is ever read by these guesses."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import SequenceMatcher, get_close_matches

from basepoint.io.tabular.columns import Field, HeaderError, match_headers, own_unit
from basepoint.io.tabular.conventions.headings import read_heading
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Content, Sheet, fold
from basepoint.io.tabular.times import is_time


@contextmanager
def suggesting(sheet: Sheet, table: str, fields: Mapping[str, Field], report: ProblemReport) -> Iterator[None]:
    """Adds a suggestion to the report if the block refuses the sheet's header."""
    try:
        yield
    except HeaderError:
        report.suggestions.append(suggest_columns(sheet, table, fields))
        raise


def suggest_columns(sheet: Sheet, table: str, fields: Mapping[str, Field]) -> str:
    """Each needed field that the header lacks takes the likeliest column whose cells are of its kind."""
    found = match_headers(sheet, fields)[0].places
    free = {at: _content(sheet, at) for at, header in enumerate(sheet.header) if header and at not in found.values()}
    lines, guessed = [f"[files.{_quoted(sheet.name)}]", f"table = {_quoted(table)}"], {}
    for name, field in fields.items():
        if name in found or not (field.required or field.main):
            continue
        if fitting := [at for at, content in free.items() if content == field.content]:
            place = max(fitting, key=lambda at: _likeness(sheet.header[at], name))
            guessed[name] = sheet.titles[place]
            del free[place]
            lines.append(f"columns.{name} = {_quoted(sheet.titles[place])}")
        else:
            lines.append('# resource = "NAME"' if name == "resource" else f'# columns.{name} = "HEADER"')
    if free:
        lines.append(f"ignore = [{', '.join(_quoted(sheet.titles[at]) for at in list(free)[:50])}]")
    for name, title in guessed.items():
        if own := own_unit(name):
            lines.append(f'unit = "{(read_heading(title).unit or own).name}"  # or k{own.name[1:]}')
            lines.append("sign = 1  # -1 if injection is negative")
            break
    if "hour_start" in guessed:
        lines.append('stamp = "start"  # "end" if a time marks the end of its period')
    if any(fields[name].content == "time" for name in guessed):
        lines.append('# time_zone = "UTC"  # if times with no offset are not Eastern')
    return "\n".join(lines)


def suggest_tags(sheet: Sheet, tags: Iterable[str], resources: Iterable[str]) -> str:
    by_fold = {fold(name): name for name in resources}
    lines = [f'[files.{_quoted(sheet.name)}.tags]  # "" passes a tag over']
    for tag in list(tags)[:200]:
        within = sorted((name for name in by_fold if name in fold(tag)), key=len, reverse=True)
        near = within or get_close_matches(fold(tag), by_fold, 1)
        lines.append(f"{_quoted(tag)} = {_quoted(by_fold[near[0]] if near else 'RESOURCE')}")
    return "\n".join(lines)


def _content(sheet: Sheet, place: int) -> Content | None:
    cells = sheet.top_cells(place)
    if not cells:
        return None
    if is_time(cells[0]) and not re.fullmatch(r"\d{5}([.,]\d{1,3})?", cells[0]):
        return "time"
    return "number" if any(re.fullmatch(r"[-+($]*[\d.,]+\)?", cell) for cell in cells) else "text"


def _likeness(header: str, name: str) -> tuple[bool, float]:
    holds_value = bool(own_unit(name) and (read_heading(header).unit or "val" in fold(header)))
    return holds_value, SequenceMatcher(None, fold(header)[:100], fold(name)).ratio()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
