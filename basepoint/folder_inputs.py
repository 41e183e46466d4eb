"""Whether a file is input of a case folder or a dispatch folder, or would be once it is written."""

import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from basepoint.files.contents import _forms_named, list_contents
from basepoint.files.report import Report
from basepoint.files.sources import _SUFFIXES, _hidden, find_sources

_PRICES_OR_PARAMETERS = re.compile(r"(realtime|damlbmp)_(zone|gen)|(rt|dam)asp|^param.*\.toml", re.IGNORECASE)


def is_same_file(first: Path, second: Path) -> bool:
    """Through links of both kinds. Neither need exist."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def is_input(path: Path, folder: Path) -> bool:
    sources = find_sources(folder, Report())
    names = {source.name for source in sources if is_same_file(source.path, path)}
    if any(map(_is_named_as_input, names | set(_names_within(folder, Path(os.path.realpath(path)))))):
        return True
    if not names:
        return False
    # Prices are told by their header, and a workbook's sheets by their own names.
    contents = list_contents(folder, Report())
    read = chain(contents.parameters, contents.prices, *contents.sheets.values())
    return any(f"{each.name}/".startswith(f"{name}/") for each in read for name in names)


def _is_named_as_input(name: str) -> bool:
    file = Path(name)
    if _hidden(file.name) or file.suffix.lower() not in {*_SUFFIXES, ".zip"}:
        return False
    return bool(_forms_named(name) or _PRICES_OR_PARAMETERS.search(file.name))


def _names_within(folder: Path, path: Path) -> Iterator[str]:
    """What a reader of the folder would call the file. It follows links to other folders."""
    seen = set()
    for parent, children, _ in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        children[:] = [] if real in seen else sorted(child for child in children if not _hidden(child))
        seen.add(real)
        if is_same_file(Path(parent), path.parent):
            yield Path(parent, path.name).relative_to(folder).as_posix()
