"""The folder that is handed over: readable by its owner alone, listed in a manifest, and whole or absent."""

import csv
import hashlib
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from basepoint.billing.invoices.printing import csv_bytes
from basepoint.io.case.other_tables import MANIFEST_COLUMNS
from basepoint.io.output_guard import guard_output
from schemas.errors import BasepointError

MANIFEST = "manifest.csv"


@contextmanager
def private_folder(out: Path, reads: Sequence[str | os.PathLike[str]]) -> Iterator[Path]:
    """Gives a draft folder, whose files move to `out` if no error is raised. `out` must be new or empty."""
    draft, made = out / ".draft", False
    if str(out) == "-":
        raise BasepointError("a disclosure is a folder, so it cannot go to standard output")
    try:
        if not out.is_dir():
            guard_output(out, reads)
            if out.exists():
                raise BasepointError(f"cannot write {out}: it is a file; name a new folder")
            out.mkdir(0o700)
            made = True
        elif any(out.iterdir()):
            raise BasepointError(f"{out} is not empty; name a new folder for the disclosure")
        guard_output(out / "resources.csv", reads)
        out.chmod(0o700)
        draft.mkdir(0o700)
        try:
            yield draft
            for file in sorted(draft.iterdir(), key=lambda file: file.name == MANIFEST):
                file.chmod(0o600)
                file.rename(out / file.name)
        finally:
            shutil.rmtree(draft)
    except OSError as error:
        raise BasepointError(f"cannot write {out}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):  # it is removed only if it is empty
            if made:
                out.rmdir()


def write_manifest(folder: Path) -> str:
    """Returns the manifest's own SHA-256."""
    rows: list[tuple[object, ...]] = [MANIFEST_COLUMNS]
    for file in sorted(folder.iterdir()):
        with file.open("rb") as content:
            rows.append((file.name, _count_rows(file), hashlib.file_digest(content, "sha256").hexdigest()))
    (folder / MANIFEST).write_bytes(manifest := csv_bytes(rows))
    return hashlib.sha256(manifest).hexdigest()


def _count_rows(file: Path) -> int:
    """Without the header. parameters.toml has none, and a value on each line."""
    with file.open(encoding="utf-8", newline="") as text:
        return sum(1 for _ in csv.reader(text)) - 1 if file.suffix == ".csv" else sum(1 for _ in text)
