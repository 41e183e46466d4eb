"""The files of a folder as streams of bytes, whether they are loose, in a zip or gzipped."""

import gzip
import lzma
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast
from zipfile import BadZipFile, ZipFile

from basepoint.io.tabular.problems import ProblemReport
from schemas.errors import InputError
from schemas.limits import MAX_UNZIP_RATIO, MAX_UNZIPPED_BYTES

INPUT_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq", ".gz", ".toml"}
_ALWAYS_SMALL = 16 << 20
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a damaged directory.
_UNREADABLE = (OSError, EOFError, BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip. It is decompressed when opened, within the limits on size."""

    name: str
    """The name that errors and warnings use."""
    path: Path
    member: str | None = None

    @property
    def has_input_suffix(self) -> bool:
        return PurePosixPath(self.name).suffix.lower() in INPUT_SUFFIXES

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.reading(), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            if self.member is not None:
                archive = stack.enter_context(ZipFile(stream))
                self.check_unzipped(archive.getinfo(self.member).file_size)
                stream = stack.enter_context(archive.open(self.member))
            gzipped = stream.read(2) == b"\x1f\x8b"
            stream.seek(0)
            yield cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream))) if gzipped else stream

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns a failure to read into an InputError that names the file."""
        try:
            yield
        except _UNREADABLE as error:
            cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
            raise InputError(f"{self.name}: cannot be read: {cause}") from None

    def check_unzipped(self, size: int, limit: int = MAX_UNZIPPED_BYTES) -> None:
        packed = self.path.stat().st_size
        if size > max(limit, packed):
            raise InputError(f"{self.name}: unzips to more than the limit of {limit >> 30} GiB; split it")
        if size > max(packed * MAX_UNZIP_RATIO, _ALWAYS_SMALL):
            raise InputError(f"{self.name}: unzips to more than the limit of {MAX_UNZIP_RATIO} times its size")

    def read(self, limit: int) -> bytes:
        """All of a file that cannot be read piece by piece."""
        pieces, size = [], 0
        with self.open() as stream:
            while piece := stream.read(_ALWAYS_SMALL):
                pieces.append(piece)
                size += len(piece)
                self.check_unzipped(size, limit)
        return b"".join(pieces)


def find_sources(folder: Path, report: ProblemReport) -> list[Source]:
    """Every file in or below `folder` that could be input, in order of name. `folder` may also be a single file."""
    return [source for source in visible_files(folder, report) if source.has_input_suffix]


def visible_files(folder: Path, report: ProblemReport) -> list[Source]:
    found = []
    for path in _walk(folder, set(), report) if folder.is_dir() else [folder]:
        source = Source(path.name if path == folder else path.relative_to(folder).as_posix(), path)
        if path.suffix.lower() == ".zip":
            with report.gathering(), source.reading(), ZipFile(path) as archive:
                members = sorted(name for name in archive.namelist() if not name.endswith("/"))
                found += [Source(f"{source.name}/{member}", path, member) for member in members]
        else:
            found.append(source)
    visible = [source for source in found if not any(map(is_hidden, source.name.split("/")))]
    for source in visible:
        if source.name.lower().endswith((".zip", ".7z", ".rar", ".bz2", ".xz", ".zst", ".tar", ".tgz")):
            report.warn(f"{source.name} was not read: unpack it first")
    return visible


def is_hidden(name: str) -> bool:
    """Whether a name is a dot file, an Excel lock file, or the folder that macOS adds to a zip."""
    return name.startswith((".", "~$", "__MACOSX")) and name not in (".", "..")


def _walk(folder: Path, seen: set[Path], report: ProblemReport) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    with report.gathering(), Source(str(folder), folder).reading():
        for path in sorted(path for path in folder.iterdir() if not is_hidden(path.name)):
            if path.is_dir():
                yield from _walk(path, seen, report)
            elif path.is_file() or not path.exists():  # a broken link is reported when it is opened
                yield path
