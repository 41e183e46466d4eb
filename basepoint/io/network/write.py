"""Messages written as a dispatch folder."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from basepoint.io.network.file_schemas import FILE_SCHEMAS
from schemas.errors import InputError
from schemas.messages import Bid

_SCHEMA_OF = {schema.model: schema for schema in FILE_SCHEMAS.values()} | {Bid: FILE_SCHEMAS["offers"]}


def _rows(message: BaseModel) -> Iterator[dict[str, Any]]:
    fields = message.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for step in fields.pop("steps", [{}]):
        yield {name: ";".join(cell) if isinstance(cell, list) else cell for name, cell in (fields | step).items()}


def write_folder(folder: Path, messages: Iterable[BaseModel]) -> None:
    """`folder` must be new or empty. A column that no message sets is left out."""
    files: dict[str, list[dict[str, Any]]] = {}
    for message in messages:
        files.setdefault(_SCHEMA_OF[type(message)].name, []).extend(_rows(message))
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; name a new folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in files.items():
            schema, used = FILE_SCHEMAS[name], set().union(*rows)
            columns = [column for column in dict.fromkeys([*schema.identity, *schema.fields]) if column in used]
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, columns, lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
