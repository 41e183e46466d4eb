"""The one screen that the demo prints: totals by participant, the day's costliest events, and what to try next."""

import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from basepoint.io.text import aligned, dollars
from basepoint.reports.money_lost.events import CostlyEvent
from basepoint.reports.money_lost.statement import events_text
from basepoint.reports.statement_formats import SIGNS
from basepoint.reports.totals_formats import ruled
from basepoint.statement import Statement
from processors.settlement.charges import RULES
from processors.settlement.formulas.rule import SettlementPeriod
from schemas.lines import Charge
from schemas.market_time import eastern

_WIDTH = 79
_EVENTS = 3


def _participants(statement: Statement) -> str:
    """Those who are paid, and then those who pay. Their sum is nobody's bill, so it is not shown."""
    day_ahead, net = Counter[str](), Counter[str]()
    for row in statement.rows_by("participant", "charge"):
        participant, charge = row.keys
        net[participant] += row.amount_cents
        if RULES[Charge(charge)].period is SettlementPeriod.DAY_AHEAD:
            day_ahead[participant] += row.amount_cents

    def figures(*names: str) -> list[str]:
        ahead, whole = sum(day_ahead[name] for name in names), sum(net[name] for name in names)
        return [dollars(ahead), dollars(whole - ahead), dollars(whole)]

    cells = [["Participant", "Day-ahead ($)", "Real time ($)", "Net ($)"]]
    for label, paid in (("Those who are paid", True), ("Those who pay", False)):
        names = sorted((name for name in net if (net[name] >= 0) == paid), key=lambda name: -abs(net[name]))
        cells += [[label, *figures(*names)], *([f"  {name}", *figures(name)] for name in names)]
    return ruled(cells, right=[1, 2, 3])


def _next_steps(costliest: CostlyEvent, seed: int, saved: Path | None) -> list[str]:
    demo = "basepoint demo" if seed == 1 else f"basepoint demo --seed {seed}"
    folder = shlex.quote(str(saved or "day"))
    steps = [
        *([] if saved else [(f"{demo} --write day", "# save the day's input as files")]),
        (f"basepoint settle {folder}", "# every resource and charge"),
        (f"basepoint statement {folder} --money-lost", "# what each unit lost, and why"),
    ]
    middle = eastern((costliest.start + costliest.end) // 2)
    explain = f"basepoint explain {folder} --resource {costliest.resource} --at {middle:%Y-%m-%dT%H:%M}"
    *first, last = aligned([*steps, (f"{demo} --serve", "# watch the day in a browser")])
    return [*first, explain, last]


def demo_screen(statement: Statement, events: Sequence[CostlyEvent], seed: int, saved: Path | None) -> str:
    """`statement` is by participant, resource and charge. `saved` is the case folder that the day was saved as."""
    assert statement.span
    start, end = map(eastern, statement.span)
    return "\n".join(
        [
            f"Statement (simulated), {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} Eastern",
            "",
            _participants(statement),
            "",
            f"{statement.total.lines:,} lines. {SIGNS}",
            "",
            "The costliest events (a what-if: not billed, and before the fuel saved)",
            "",
            *events_text(events[:_EVENTS], _WIDTH),
            "",
            "Try next",
            "",
            *(f"  {step}" for step in _next_steps(events[0], seed, saved)),
        ]
    )
