"""Writes a capacity run's files into a folder: all of them, or none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from basepoint.capacity.settlement import CapacitySettlement
from basepoint.io.capacity.picture import auction_picture
from basepoint.io.capacity.results import result_tables
from basepoint.io.output_guard import guard_output
from schemas.errors import BasepointError

LINES_FILE = "lines.csv"


@contextmanager
def staged_results(settled: CapacitySettlement, out: Path, reads: Sequence[Path | str | None]) -> Iterator[Path]:
    """Gives the path to write the lines to. The files take their places only if the block ends without an error.

    All else has been written by then, so a folder that cannot take the results is refused before anything is posted.
    """
    contents = result_tables(settled.months)
    for month in settled.months:
        contents |= {f"{month.market.name}-{name}.svg": auction_picture(month, name) for name in month.clearings}
    if str(out) == "-" or (out.exists() and not out.is_dir()):
        raise BasepointError(f"cannot write into {out}: --out takes a folder")
    is_new = not out.exists()
    try:
        out.mkdir(exist_ok=True)
        for name in (*contents, LINES_FILE):
            guard_output(out / name, reads)
        with TemporaryDirectory(dir=out, prefix=".") as staging:
            for name, content in contents.items():
                Path(staging, name).write_bytes(content)
            yield Path(staging, LINES_FILE)
            for name in (*contents, LINES_FILE):
                Path(staging, name).replace(out / name)
    except OSError as error:
        cause = error.strerror if out.parent.is_dir() else f"there is no folder {out.parent}"
        raise BasepointError(f"cannot write into {out}: {cause}") from None
    finally:
        if is_new:
            with suppress(OSError):  # it has the results in it
                out.rmdir()
