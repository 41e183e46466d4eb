"""How a command that settles ends: the lines to a file, the statement on the screen, and what waits."""

from collections import Counter
from itertools import groupby
from pathlib import Path

import typer

from basepoint.settlement import Settlement
from basepoint.terminal import WAITING, dollars, say
from schemas.errors import BasepointError
from schemas.market_time import eastern

_MOST_NAMED = 5


def refuse_unwritable(out: str | None) -> None:
    """Before the work, not after it."""
    if out is None or out == "-":
        return
    if Path(out).is_dir():
        raise BasepointError(f"cannot write {out}: it is a folder")
    if not Path(out).parent.is_dir():
        raise BasepointError(f"cannot write {out}: there is no folder {Path(out).parent}")


def _statement(settlement: Settlement, title: str) -> str:
    if not len(settlement):
        return f"{title}: no lines."
    rows = [("Resource", "Charge", "Amount ($)")]
    for resource, entries in groupby(settlement.totals().items(), key=lambda entry: entry[0][0]):
        amounts = {charge: cents for (_, charge), cents in entries}
        rows += [("" if at else resource, charge, dollars(cents)) for at, (charge, cents) in enumerate(amounts.items())]
        if len(amounts) > 1:
            rows.append(("", "  net", dollars(sum(amounts.values()))))
    rows.append(("Total", "", dollars(settlement.total_cents)))
    first, second, third = (max(map(len, column)) for column in zip(*rows, strict=True))
    text = [f"{resource:<{first}}  {charge:<{second}}  {amount:>{third}}" for resource, charge, amount in rows]
    rule = "-" * len(text[0])
    start, end = eastern(settlement.start), eastern(settlement.end)
    heading = f"{title}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} Eastern"
    footing = (
        f"{len(settlement):,} lines, {settlement.estimated_lines:,} estimated. "
        "Positive is paid to the participant, negative is charged."
    )
    return "\n".join([heading, "", text[0], rule, *text[1:-1], rule, text[-1], "", footing])


def _report_waiting(settlement: Settlement, count: int) -> None:
    say(f"Not settled: {count:,} {'line waits' if count == 1 else 'lines wait'}.")
    if count > len(settlement.waiting):
        say(f"Of the newest {len(settlement.waiting)}:")
    for needs, lines in Counter(line.needs for line in settlement.waiting).most_common():
        waiting = [line for line in settlement.waiting if line.needs == needs]
        names = sorted({line.resource for line in waiting})
        who = ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED))
        since = min(line.start for line in waiting)
        say(f"  {lines:,} for {needs}, from {since:%Y-%m-%d %H:%M}: {who}")


def finish(settlement: Settlement, out: str | None, waiting: int | None = None, title: str = "Statement") -> None:
    """`waiting` is the number of lines that wait, if the settlement holds only some of them."""
    for warning in settlement.warnings:
        say(f"warning: {warning}")
    if out is not None:
        settlement.write_csv(out)
    (say if out == "-" else print)(_statement(settlement, title))
    if count := waiting or len(settlement.waiting):
        _report_waiting(settlement, count)
        raise typer.Exit(WAITING)
