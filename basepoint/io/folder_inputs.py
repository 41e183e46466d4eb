"""Whether a file is input of a case folder or a dispatch folder, or would be once it is written."""

import os
import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import chain
from pathlib import Path

from basepoint.io.case.contents import _forms_named, list_contents
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import _SUFFIXES, _hidden, find_sources

_PRICES = re.compile(r"(realtime|damlbmp)_(zone|gen)|(rt|dam)asp", re.IGNORECASE)
_PARAMETERS = re.compile(r"param.*\.toml", re.IGNORECASE)


def is_same_file(first: Path, second: Path) -> bool:
    """Through links of both kinds. Neither need exist."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def is_input(path: Path, folder: Path) -> bool:
    sources = find_sources(folder, ProblemReport())
    names = {source.name for source in sources if is_same_file(source.path, path)}
    candidates = names | set(filter(_could_be_read, _names_within(folder, Path(os.path.realpath(path)))))
    if any(_stem(source.name) == "buses" for source in sources if source.path.parent == folder):
        at_top = (name for name in candidates if (folder / name.partition("/")[0]).is_file() or "/" not in name)
        if any(map(_is_named_for_dispatch, at_top)):
            return True
        if not any(_stem(source.name) == "resources" for source in sources if source.path.parent == folder):
            return False
    if any(map(_is_named_for_case, candidates)):
        return True
    if not names:
        return False
    # Prices are told by their header, and a workbook's sheets by their own names.
    contents = list_contents(folder, ProblemReport())
    read = [source.name for source in contents.parameters]
    read += [sheet.name for sheet in chain(contents.prices, *contents.sheets.values())]
    return any(f"{each}/".startswith(f"{name}/") for each in read for name in names)


def _stem(name: str) -> str:
    return fold(Path(name).name.partition(".")[0])


def _could_be_read(name: str) -> bool:
    file = Path(name)
    return not _hidden(file.name) and file.suffix.lower() in {*_SUFFIXES, ".zip"}


def _is_named_for_case(name: str) -> bool:
    return bool(_forms_named(name) or _PRICES.search(Path(name).name) or _PARAMETERS.match(Path(name).name))


def _is_named_for_dispatch(name: str) -> bool:
    """A name that is nearly right counts too, because the folder would be refused for it."""
    from basepoint.io.network.folder import _NAMES

    stem = _stem(name)
    return bool(get_close_matches(stem, _NAMES, 1, 0.8) or re.fullmatch(r"\d{8}pal", stem) or _PARAMETERS.match(name))


def _names_within(folder: Path, path: Path) -> Iterator[str]:
    """What a reader of the folder would call the file. It follows links to other folders."""
    seen = set()
    for parent, children, _ in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        children[:] = [] if real in seen else sorted(child for child in children if not _hidden(child))
        seen.add(real)
        if is_same_file(Path(parent), path.parent):
            yield Path(parent, path.name).relative_to(folder).as_posix()
