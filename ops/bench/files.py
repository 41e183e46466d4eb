"""`basepoint settle` on CSV files: against parsing them alone, and ten days against one."""

import shutil
import sys
from pathlib import Path

import fleet
import harness
from ledger import write_fleet

PARSE = """
import pathlib, sys, pyarrow.csv
for path in pathlib.Path(sys.argv[1]).glob("*.csv"):
    pyarrow.csv.read_csv(path)
"""
MOST_REGULATE = 560


def _case(folder: Path, days: int) -> Path:
    case = folder / f"{days}-days"
    if not case.exists():
        # In a process of its own, because a child's peak memory counts what its parent held.
        harness.timed(sys.executable, fleet.__file__, case, str(24 * days))
    return case


def _settle(case: Path) -> harness.Usage:
    return harness.timed(*harness.BASEPOINT, "settle", case, "--out", case.parent / "lines.csv")


def _against_parsing(what: str, case: Path, rounds: int, most: float) -> None:
    pairs = [(_settle(case), harness.timed(sys.executable, "-c", PARSE, case)) for _ in range(rounds)]
    measure = f"`settle` on {what}, against pyarrow only parsing it"
    ours, theirs = ([usage.seconds for usage in side] for side in zip(*pairs, strict=True))
    harness.ratio_row(measure, ours, theirs, ".2f", " s", high=most)
    ours, theirs = ([usage.cpu_seconds for usage in side] for side in zip(*pairs, strict=True))
    harness.ratio_row("The same, in CPU time", ours, theirs, ".2f", " s")


def one_day(folder: Path, rounds: int) -> None:
    _against_parsing("a reference day", _case(folder, 1), rounds, 1.5)


def most_regulate(folder: Path, rounds: int, small_case: Path | None) -> None:
    """The fleet is simulated, or else the small case's, repeated."""
    case = folder / "most-regulate"
    if small_case:
        harness.timed(sys.executable, __file__, small_case, case)
    else:
        write_fleet(case, 1, fleet.RESOURCES, MOST_REGULATE)
    what = f"{small_case.name}, repeated to 700 resources" if small_case else f"a day on which {MOST_REGULATE} regulate"
    _against_parsing(what, case, rounds, 2.5)
    shutil.rmtree(case)


def ten_days(folder: Path, rounds: int) -> None:
    ten, one = zip(*[(_settle(_case(folder, 10)), _settle(_case(folder, 1))) for _ in range(rounds)], strict=True)
    harness.ratio_row(
        "Ten days against one: time", [u.seconds for u in ten], [u.seconds for u in one], ".1f", " s", high=11
    )
    more, less = ([usage.peak_bytes / 1e6 for usage in side] for side in (ten, one))
    harness.ratio_row("Ten days against one: memory", more, less, ",.0f", " MB", high=1.5)
    shutil.rmtree(_case(folder, 10))


def _repeat(source: Path, target: Path) -> None:
    """Copies each row of a resource under new names, and leaves the files' form as it is."""
    files = sorted(source.glob("*.csv"))
    copies = fleet.RESOURCES // (len((source / "resources.csv").read_text().splitlines()) - 1)
    target.mkdir()
    for file in files:
        header, *rows = file.read_text().splitlines()
        if not header.startswith("resource,"):
            shutil.copy(file, target)
            continue
        marked = "".join(row.replace(",", "\0,", 1) + "\n" for row in rows)
        with (target / file.name).open("w") as out:
            out.write(header + "\n")
            out.writelines(marked.replace("\0", f"_{copy}") for copy in range(copies))


if __name__ == "__main__":
    _repeat(*map(Path, sys.argv[1:]))
