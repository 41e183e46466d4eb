from typing import TYPE_CHECKING

import typer

from basepoint.cli import options
from basepoint.cli.terminal import results, say, warn

if TYPE_CHECKING:
    from basepoint.io.case.coverage import Coverage

app = typer.Typer()


@app.command()
def check(case: options.CaseFolder) -> None:
    """List every problem of a case folder, and what input each resource has, without settling."""
    from basepoint.io.case.coverage import measure
    from basepoint.io.case.folder import read_case
    from basepoint.io.tabular.problems import ProblemReport

    report = ProblemReport()
    try:
        with read_case(case, report) as checked:
            coverage = measure(checked.hours())
        for warning in coverage.shortfalls():
            report.warn(warning)
        _show(coverage)
    finally:
        warn(*report.warnings)
    count = len(report.warnings)
    say(f"{case} can be settled" + (f", with {count} {'warning' if count == 1 else 'warnings'}." if count else "."))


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
