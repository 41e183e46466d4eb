"""The tables of a MATPOWER case file, read as data. MATLAB code is never run."""

import re
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from schemas.errors import InputError
from schemas.messages import describe

_TEXT_OR_COMMENT = re.compile(r"""('[^']*'|"[^"]*")|[%#].*""")
_ASSIGNMENT = re.compile(r"\w+\.([\w.]+)\s*=\s*(.*)")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\.\.\.|[;\]}]|[^\s,;\]}]+""")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass
class MatlabRow:
    """One row of a MATLAB table, with the file and line for error messages."""

    file: str
    line: int
    cells: list[str] = field(default_factory=list)

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {cause}")

    def numbers(self, table: str, at_least: int) -> list[float]:
        if len(self.cells) < at_least:
            raise self.refuse(f"a row of mpc.{table} has {len(self.cells)} values; it needs {at_least}")
        if wrong := [cell for cell in self.cells if not _NUMBER.fullmatch(cell)]:
            raise self.refuse(f"{wrong[0][:40]!r} in mpc.{table} is not a number")
        return list(map(float, self.cells))

    def validated(self, model: type[_Model], /, **fields: Any) -> _Model:
        try:
            return model.model_validate(fields)
        except ValidationError as error:
            raise self.refuse(describe(error)) from None


def read_tables(file: str, text: str) -> dict[str, list[MatlabRow]]:
    """Each field's rows. A scalar is one row of one cell."""
    tables: dict[str, list[MatlabRow]] = {}
    name, row, in_comment = "", MatlabRow(file, 0), False
    for number, raw in enumerate(text.splitlines(), 1):
        in_comment = raw.strip() == "%{" or (in_comment and raw.strip() != "%}")
        line = "" if in_comment else _TEXT_OR_COMMENT.sub(lambda match: match[1] or "", raw).strip()
        if not name:
            if not line or re.fullmatch(r"function\b.*|(end|return)?;?", line):
                continue
            match = _ASSIGNMENT.fullmatch(line)
            if not match or (not match[2].startswith(("[", "{")) and len(_TOKEN.findall(match[2].rstrip("; "))) != 1):
                cause = f"{line[:60]!r} is not data of a version 2 MATPOWER case; write it out with MATPOWER's savecase"
                raise MatlabRow(file, number).refuse(cause)
            if not match[2].startswith(("[", "{")):
                tables[match[1]] = [MatlabRow(file, number, [match[2].rstrip("; ")])]
                continue
            name, line = match[1], match[2][1:]
            tables[name] = []
        tokens = _TOKEN.findall(line)
        for place, token in enumerate([*tokens, ";"]):
            if token == "...":
                break
            if token not in (";", "]", "}"):
                row.line = row.line or number
                row.cells.append(token.strip("'\""))
                continue
            if row.cells:
                tables[name].append(row)
                row = MatlabRow(file, 0)
            if token != ";":
                if set(tokens[place + 1 :]) - {";"}:
                    raise MatlabRow(file, number).refuse(f"mpc.{name} is followed by code, which is not run")
                name = ""
                break
    if name:
        raise InputError(f"{file}: mpc.{name} is never closed; the file may be cut short")
    return tables
