"""Whether a file is input of a case folder or a dispatch folder, or would be once it is written."""

import os
import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import chain
from pathlib import Path

from basepoint.io.case.contents import PRICE_FILE_NAME, list_contents, tables_named
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import INPUT_SUFFIXES, is_hidden, visible_files
from schemas.errors import InputError

_PARAMETERS = re.compile(r"(param.*|mapping)\.toml", re.IGNORECASE)


def is_same_file(first: Path, second: Path) -> bool:
    """Follows symbolic and hard links. Neither file need exist."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def is_input(path: Path, folder: Path) -> bool:
    sources = visible_files(folder, ProblemReport())
    names = {source.name for source in sources if is_same_file(source.path, path)}
    candidates = set(filter(_could_be_read, {*names, *_names_within(folder, Path(os.path.realpath(path)))}))
    top_stems = {_stem(source.name) for source in sources if source.path.parent == folder and source.has_input_suffix}
    if "buses" in top_stems:
        at_top = (name for name in candidates if (folder / name.partition("/")[0]).is_file() or "/" not in name)
        if any(map(_is_named_for_dispatch, at_top)):
            return True
        if "resources" not in top_stems:
            return False
    if any(map(_is_named_for_case, candidates)):
        return True
    if not names:
        return False
    # Prices are recognised by their header, and a workbook's sheets by their own names.
    try:
        contents = list_contents(folder, ProblemReport())
    except InputError:  # The mapping file is wrong, so any of the folder's files could be input.
        return True
    read = [source.name for source in contents.parameters]
    read += [sheet.name for sheet in chain(contents.prices, *contents.sheets.values())]
    return any(f"{each}/".startswith(f"{name}/") for each in read for name in names)


def _stem(name: str) -> str:
    return fold(Path(name).name.partition(".")[0])


def _could_be_read(name: str) -> bool:
    file = Path(name)
    return not is_hidden(file.name) and file.suffix.lower() in {*INPUT_SUFFIXES, ".zip"}


def _is_named_for_case(name: str) -> bool:
    return bool(tables_named(name) or PRICE_FILE_NAME.search(Path(name).name) or _PARAMETERS.match(Path(name).name))


def _is_named_for_dispatch(name: str) -> bool:
    """A name that is nearly right counts too, because the folder would be refused for it."""
    from basepoint.io.network.folder import FILE_NAMES

    stem = _stem(name)
    return bool(
        get_close_matches(stem, FILE_NAMES, 1, 0.8) or re.fullmatch(r"\d{8}pal", stem) or _PARAMETERS.match(name)
    )


def _names_within(folder: Path, path: Path) -> Iterator[str]:
    """Yields the names that a reader of the folder would give the file, following links to other folders."""
    seen = set()
    for parent, children, _ in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        children[:] = [] if real in seen else sorted(child for child in children if not is_hidden(child))
        seen.add(real)
        if is_same_file(Path(parent), path.parent):
            yield Path(parent, path.name).relative_to(folder).as_posix()
