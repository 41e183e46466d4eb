import re
from typing import TYPE_CHECKING

import typer

from basepoint.cli import options
from basepoint.cli.terminal import WAITING, printable, results, say, warn

if TYPE_CHECKING:
    from basepoint.io.case.coverage import Coverage

app = typer.Typer()
_MOST_LISTED = 5


@app.command()
def check(case: options.CaseFolder) -> None:
    """List every problem and doubt of a case folder, how each file is read, and what input each resource has."""
    from basepoint.cli.doubts import report_doubts
    from basepoint.doubts import doubts_of
    from basepoint.io.case.coverage import measure
    from basepoint.io.case.folder import read_case
    from basepoint.io.tabular.problems import ProblemReport

    report = ProblemReport()
    try:
        with read_case(case, report) as checked:
            checked.is_whole = True
            coverage = measure(checked.hours())
            doubts = doubts_of(checked)
        _show_readings(report.notes)
        _show(coverage)
    finally:
        warn(*report.warnings)
        if report.suggestions:
            say(f"If these guesses are right, put them in {case / 'mapping.toml'}:")
            print(*dict.fromkeys(report.suggestions), sep="\n\n", end="\n\n", flush=True)
    if doubts:
        report_doubts(doubts)
        raise typer.Exit(WAITING)
    count = len(report.warnings)
    say(f"{case} can be settled" + (f", with {count} {'warning' if count == 1 else 'warnings'}." if count else "."))


def _show_readings(notes: dict[str, list[str]]) -> None:
    """A line for each file. Many files that are read alike, such as a month of prices, share one."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, (first, *rest) in sorted(notes.items()):
        alike.setdefault((re.sub(r"^[\d,]+ rows? of ", "", first), *rest), []).append(name)
    for reading, names in alike.items():
        if len(names) > _MOST_LISTED:
            print(printable(f"{names[0]} and {len(names) - 1:,} more: {'; '.join(reading)}"))
        else:
            print(*(printable(f"{name}: {'; '.join(notes[name])}") for name in names), sep="\n")
    print()


def _show(coverage: "Coverage") -> None:
    from rich.table import Table

    from basepoint.io.case.coverage import PRICES
    from schemas import tables
    from schemas.market_time import HOUR, eastern

    console = results()
    for schema, name in PRICES.items():
        span = coverage.spans.get(schema)
        console.print(
            f"{name:28}" + (" to ".join(f"{eastern(end):%Y-%m-%d %H:%M %Z}" for end in span) if span else "none")
        )
    table = Table("Resource", "Node", box=None, padding=(0, 1, 0, 0), pad_edge=False)
    for header in (
        "Priced\nhours",
        "Day-ahead\nhours",
        "Base\npoints",
        "Telemetry\nhours",
        "AGC\nhours",
        "Meter\nhours",
        "Bids",
    ):
        table.add_column(header, justify="right")
    for column in table.columns:
        column.overflow = "fold"
    for resource, node in sorted(coverage.resources.items()):
        figures = [
            coverage.covered_ms[tables.REAL_TIME_PRICES][node] / HOUR,
            *(coverage.rows[schema][resource] for schema in (tables.DAY_AHEAD, tables.BASE_POINTS)),
            *(coverage.covered_ms[schema][resource] / HOUR for schema in (tables.TELEMETRY, tables.AGC)),
            *(coverage.rows[schema][resource] for schema in (tables.METER, tables.BIDS)),
        ]
        cells = (
            "-" if not figure else f"{figure:,.2f}" if isinstance(figure, float) else f"{figure:,}"
            for figure in figures
        )
        table.add_row(resource, node, *cells)
    console.print()
    console.print(table)
