"""The last step of a command that settles: it writes the lines, prints the statement, and says what waits."""

from collections import Counter

import typer

from basepoint.cli.doubts import report_doubts
from basepoint.cli.terminal import WAITING, say, warn
from basepoint.io.text import some_of
from basepoint.reports.statement_formats import summary_text
from basepoint.settlement import Settlement


def _report_waiting(settlement: Settlement, count: int) -> None:
    say(f"Not settled: {count:,} {'line waits' if count == 1 else 'lines wait'}.")
    if count > len(settlement.waiting):
        say(f"Of the newest {len(settlement.waiting)}:")
    for needs, lines in Counter(line.needs for line in settlement.waiting).most_common():
        waiting = [line for line in settlement.waiting if line.needs == needs]
        who = some_of({line.resource for line in waiting})
        since = min(line.start for line in waiting)
        say(f"  {lines:,} for {needs}, from {since:%Y-%m-%d %H:%M}: {who}")


def _report_substitutes(settlement: Settlement) -> None:
    hours = len({(each.resource, each.start) for each in settlement.substituted})
    say(f"Missing input: a substitute stands in for it in {hours:,} {'hour' if hours == 1 else 'hours'} of resources.")
    for missing, count in Counter(each.missing for each in settlement.substituted).most_common():
        lacking = [each for each in settlement.substituted if each.missing == missing]
        who, since = some_of({each.resource for each in lacking}), min(each.start for each in lacking)
        say(f"  {count:,} for {missing.replace('_', ' ')}, from {since:%Y-%m-%d %H:%M}: {who}")


def report_gaps(settlement: Settlement, waiting: int | None = None) -> bool:
    """Says what rests on a substitute, what waits and what is doubted. Returns whether the exit status is 1."""
    if settlement.substituted:
        _report_substitutes(settlement)
    if count := waiting or len(settlement.waiting):
        _report_waiting(settlement, count)
    return report_doubts(settlement.doubts) or bool(count)


def finish(
    settlement: Settlement,
    out: str | None,
    waiting: int | None = None,
    title: str = "Statement",
    *,
    empty_rows: bool = False,
) -> None:
    """`waiting` is the number of lines that wait, if the settlement holds only some of them."""
    finish_with(summary_text(settlement.statement, title, empty_rows=empty_rows), settlement, out, waiting)


def finish_with(text: str, settlement: Settlement, out: str | None, waiting: int | None = None) -> None:
    """Like `finish`, with another text in place of the statement."""
    warn(*settlement.warnings)
    if out is not None:
        settlement.write_csv(out)
    (say if out == "-" else print)(text)
    if report_gaps(settlement, waiting):
        raise typer.Exit(WAITING)
