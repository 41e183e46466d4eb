"""How a command that settles ends: the lines to a file, the statement on the screen, and what waits."""

from collections import Counter
from itertools import groupby

import typer

from basepoint.cli.terminal import WAITING, say
from basepoint.io.text import dollars, some_of
from basepoint.settlement import Settlement
from schemas.market_time import eastern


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
    """Says what rests on a substitute and what waits. Returns whether any line waits."""
    if settlement.substituted:
        _report_substitutes(settlement)
    if count := waiting or len(settlement.waiting):
        _report_waiting(settlement, count)
    return bool(count)


def finish(settlement: Settlement, out: str | None, waiting: int | None = None, title: str = "Statement") -> None:
    """`waiting` is the number of lines that wait, if the settlement holds only some of them."""
    for warning in settlement.warnings:
        say(f"warning: {warning}")
    if out is not None:
        settlement.write_csv(out)
    (say if out == "-" else print)(_statement(settlement, title))
    if report_gaps(settlement, waiting):
        raise typer.Exit(WAITING)
