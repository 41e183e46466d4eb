"""Writes docs/charges.md from the rules that settle: python ops/docs/charges.py"""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from basepoint.reports.explanation import meanings
from processors.capacity.month import CAPACITY_RULES
from processors.settlement.charges import ENGINE_RULES, RULES
from processors.settlement.formulas.rule import Clause, Rule
from schemas.lines import CHARGES
from schemas.parameters import definitions

PAGE = Path(__file__).resolve().parents[2] / "docs" / "charges.md"

_OPENING = """\
# Charges

Every charge, with its cases and formulas. This page is generated from the rules by `python ops/docs/charges.py`, and a
test fails when the two differ.

- An amount is in dollars. Positive is paid to the participant, negative is charged. It is rounded once, to the cent.
- The first case that fits gives the line. If none fits, or quantity and amount are both zero, there is no line.
- A unit is regulating when `regulation_mw` is above 0.
- Sections are those of NYISO's Market Services Tariff. Where it leaves a choice, see the readings of
  [settlement](readings.md), [mitigation](mitigation.md) and [capacity](capacity.md).
- The names in formulas are [listed below](#names). They are the `determinants` of a line, and
  [`basepoint explain`](statements.md) fills them in.
"""
_BID_INTEGRAL = """\
`bid_integral(from, to, lbmp, margin)` is the area under the bid between two outputs, in dollars an hour, and is
negative going down. The first step has no lower end, and the last no upper end. Going up, a step priced above `lbmp`
counts at no more than its reference price plus `margin`. Going down, a step priced below `lbmp` counts at no less than
its reference price less `margin`. A step with no reference price counts at its price.
"""


def _prose(text: str) -> str:
    return textwrap.fill(text, 120, break_on_hyphens=False) + "\n"


def _table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:], ""])


def _block(steps: list[str]) -> str:
    return "\n".join(["```", *steps, "```", ""])


def _sections(rule: Rule) -> str:
    return "; ".join(sorted({clause.section for clause in rule.clauses}))


def _command(rule: Rule) -> str:
    if rule.charge in ENGINE_RULES:
        return "`settle`"
    return "[`capacity`](capacity.md)" if rule in CAPACITY_RULES else "[`screen`](mitigation.md)"


def _charge_section(rule: Rule) -> Iterator[str]:
    """Steps that all the cases share are written once, after the cases."""
    shared = [step for step in rule.clauses[0].working if all(step in clause.working for clause in rule.clauses)]

    def own(clause: Clause) -> str:
        return "<br>".join(f"`{step}`" for step in clause.working if step not in shared)

    yield f"## {rule.charge}\n"
    yield _prose(rule.about)
    if len(rule.clauses) > 1:
        rows = [[clause.reason, clause.section, own(clause)] for clause in rule.clauses]
        yield _table(["Case", "Section", "Steps"], rows)
        if shared:
            yield "In every case:\n"
    else:
        yield _prose(f"Case: {rule.clauses[0].reason} ({rule.clauses[0].section}).")
    if shared:
        yield _block(shared)


def page() -> str:
    rules = [RULES[charge] for charge in CHARGES]
    overview = [
        [
            f"[`{rule.charge}`](#{rule.charge})",
            _command(rule),
            rule.period.value,
            rule.unit,
            f"`{rule.billed_to}`",
            "yes" if all(clause.lbmp for clause in rule.clauses) else "no",
            _sections(rule),
        ]
        for rule in rules
    ]
    # Two market systems may use one name for different things, so a name has a row for each meaning.
    names = {pair for charge in CHARGES for pair in meanings(charge).items()}
    ordered = sorted(names, key=lambda pair: (pair[0] in definitions(), pair))
    return "\n".join(
        [
            _OPENING,
            _table(["Charge", "Command", "A line for each", "Unit", "Billed to", "Has parts", "Sections"], overview),
            _prose(
                "The parts of a line are its energy, losses and congestion. The last two are the quantity at those "
                "components of the LBMP, each rounded to the cent. Energy is the rest, so the three add up."
            ),
            *(part for rule in rules for part in _charge_section(rule)),
            "## Names\n",
            _table(["Name", "Meaning"], [[f"`{name}`", meaning] for name, meaning in ordered]),
            _BID_INTEGRAL,
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
