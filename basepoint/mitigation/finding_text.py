"""A finding in words: the value, the level and how it was found, the limit and its arithmetic."""

import re
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from basepoint.reports.explanation import _filled, figure
from processors.mitigation.conduct.findings import FAIL, FROM_BID, NO_REFERENCE, Findings, one_row
from processors.mitigation.levels import COMPONENTS, Method
from processors.settlement.formulas.matrix import Cells
from processors.settlement.formulas.tree import NamedStep
from schemas.market_time import eastern
from schemas.mitigation import TIMES, Component

_WIDTH = 120
_METHODS = {
    Method.GIVEN: "as given in references.csv",
    Method.BID: "the lower of the mean and the median of its accepted day-ahead bids {over} (23.3.1.4.1.1)",
    Method.OFFERED: "the lower of the mean and the median of its day-ahead offers {over}, as awards are not posted",
    Method.LBMP: "the mean of the cheaper day-ahead LBMPs of {hours:,} hours in which it was scheduled (23.3.1.4.1.2)",
    Method.COST: "its marginal cost, from costs.csv (23.3.1.4.1.3)",
}
_VALUES = {
    "highest_price": "highest_price - lowest_price",
    "offered_mw": "max(uol_mw - outage_mw - offered_mw, 0)",
    f"{TIMES[0]}_rise": " + ".join(f"{time}_rise" for time in TIMES),
}
"""How a value is made up, by a column that only its tests have."""
_DISPATCH_VALUES = {
    "under_dispatch": "max(instructed_mw - actual_mw, 0)",
    "over_dispatch": "max(actual_mw - instructed_mw, 0)",
}


def _source(found: Findings, row: int) -> str:
    if row == FROM_BID:
        return "the reference_price of the bid's own step"
    level = {name: values[row] for name, values in found.levels.columns.items()}
    starts = COMPONENTS[level["component"]] is Component.START_UP
    over = f"for {level['hours']:,} starts" if starts else f"in {level['hours']:,} peak hours"
    text = _METHODS[Method(level["method"])].format(hours=level["hours"], over=over)
    if starts:
        text = text.replace("23.3.1.4.1.1", "23.3.1.4.4.1")
    if level["raised"]:
        text = f"that of a lower band, which is above {text}"
    if level["fuelled"]:
        text += ", at the day's fuel price"
    return text if np.isnan(level["to_mw"]) else f"{text}, for output to {figure(level['to_mw'])} MW"


def _worked(name: str, formula: str, known: dict[str, float], result: float) -> Iterator[str]:
    yield f"{name} = {formula}"
    sides = [side for side in dict.fromkeys([_filled(formula, known), figure(result)]) if side != formula]
    yield " " * len(name) + "".join(f" = {side}" for side in sides)


def _level_lines(found: Findings, cells: dict[str, float]) -> Iterator[str]:
    if "lower_level" in cells:
        low = cells["lower_reference"]
        yield f"reference = {figure(cells['reference'] + low)} - {figure(low)} = {figure(cells['reference'])}"
        yield f"  The first is {_source(found, int(cells['level']))}."
        yield f"  The second is {_source(found, int(cells['lower_level']))}."
    elif "level" in cells:
        at = f"At {figure(cells['scheduled_mw'])} MW it" if "scheduled_mw" in cells else "It"
        yield f"reference = {figure(cells['reference'])}. {at} is {_source(found, int(cells['level']))}."


def finding_text(findings: Findings, row: int, names: Sequence[str]) -> str:
    found = findings.take(np.array([row]))
    cells = {name: values.item() for name, values in found.columns.items()}
    test, case = found.test, found.test.cases[cells["case"]]
    who = names[cells["resource"]] or f"The group {names[cells['participant']]}"
    step = f" to {figure(cells['to_mw'])} MW" if "to_mw" in cells else ""
    market, start = found.market.replace("_", "-"), eastern(cells["start"])
    title = f"{who}, {test.name}{step}, {market}, {start:%Y-%m-%d %H:%M %Z}"
    if cells["verdict"] == NO_REFERENCE:
        return f"{title}\n  {cells['value']:,.2f} was not tested: there is no reference level."

    outcome = "fails" if cells["verdict"] == FAIL else "passes"
    default = f" The default bid is {cells['default']:,.2f}." if np.isfinite(cells.get("default", np.nan)) else ""
    lines = [
        f"{cells['value']:,.2f} {outcome}: {cells['limit']:,.2f} is the {'lowest' if test.lowest else 'highest'} "
        f"that passes.{default}",
        f"The value is {test.about}. Section {case.section}{f': {case.reason}' if case.reason else ''}.",
    ]
    formula = _DISPATCH_VALUES.get(test.name) or next((text for name, text in _VALUES.items() if name in cells), None)
    if formula:
        lines += _worked("value", formula, cells, cells["value"])
    lines += _level_lines(found, cells)
    evaluated = Cells(one_row(found.columns, found.parameters), np.ones(1, bool))
    limit = NamedStep("limit", case.limit)
    limit.evaluate(evaluated)
    known = {name: values.item() for name, values in evaluated.determinants.items()}
    for each in (term for term in limit.walk() if isinstance(term, NamedStep)):
        lines += _worked(each.name, str(each.formula), known, known[each.name])
    return "\n".join([title, *map(_wrapped, lines)])


def _wrapped(line: str) -> str:
    """A formula is broken after a comma, and goes on below its first term."""
    name, equals, formula = line.partition(" = ")
    if not equals or line.startswith("reference"):
        return textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    unbroken = re.sub(r"(?<!,) ", "\0", formula)
    first = f"  {name} = "
    text = textwrap.fill(
        unbroken,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return text.replace("\0", " ")
