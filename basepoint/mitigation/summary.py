"""What `screen` and `impact` print."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from basepoint.io.tabular.names import one_of
from basepoint.io.text import aligned, dollars
from basepoint.mitigation.finding_text import finding_text
from basepoint.mitigation.screening import Screening
from basepoint.settlement import Settlement
from processors.mitigation.conduct.findings import Findings
from processors.mitigation.impact import PriceImpact
from processors.mitigation.inputs import ScreenInput
from schemas.errors import InputError
from schemas.market_time import eastern
from schemas.mitigation_screens import ConductVerdict
from schemas.tables import Array

_COLUMNS = (ConductVerdict.FAIL, ConductVerdict.PASS, ConductVerdict.NO_REFERENCE)


def days_text(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"


def subjects(inputs: ScreenInput, asked: Sequence[str]) -> Array:
    """The codes of these resources, participants and groups, and of the resources that belong to them."""
    table, columns = inputs.resources.table, ("resource", "participant", "group")
    find = one_of("resource, participant or group", {name for column in columns for name in table.texts(column)})
    try:
        codes = [inputs.code(find(name)) for name in asked]
    except ValueError as error:
        raise InputError(f"--explain: {error}") from None
    owned = np.logical_or.reduce([np.isin(table[column], codes) for column in columns])
    return np.union1d(codes, table.subjects[owned])


def _explained(findings: Sequence[Findings], names: Sequence[str], codes: Array) -> Iterator[str]:
    chosen = [
        ((names[found["resource"][row]], found.market, found["start"][row], found.test.name), found, row)
        for found in findings
        for row in np.flatnonzero(np.isin(found["resource"], codes) | np.isin(found["participant"], codes)).tolist()
    ]
    for _, found, row in sorted(chosen, key=lambda entry: entry[0]):
        yield finding_text(found, row, names)


def screening_text(
    result: Screening, inputs: ScreenInput, days: Sequence[date], explained: Array, penalties: Settlement
) -> str:
    """The count of each test's verdicts, then the working of the findings that were asked for, or else of one."""
    tests = sorted({test for test, _ in result.counts})
    if not tests:
        blocks = [f"Nothing was tested on {days_text(days)}: no generator or storage unit has a bid that stands then."]
    else:
        rows = [(test, *(f"{result.counts[test, verdict]:,}" for verdict in _COLUMNS)) for test in tests]
        total = ("Total", *(f"{result.total(verdict):,}" for verdict in _COLUMNS))
        table = aligned([("Test", "Fail", "Pass", "No level"), *rows, total], right=(1, 2, 3))
        blocks = [f"Conduct on {days_text(days)}", "\n".join(table)]
    if len(explained):
        blocks += list(_explained(result.findings, inputs.names, explained)) or ["No test of those named fails."]
    elif found := next((found for found in result.findings if found.failed.any()), None):
        blocks.append(finding_text(found, int(found.failed.argmax()), inputs.names))
        if result.total(ConductVerdict.FAIL) > 1:
            blocks.append("That is one finding. --explain NAME shows all those of a resource, participant or group.")
    if count := len(penalties):
        blocks.append(
            f"Penalties: {dollars(-penalties.total_cents)} dollars, in {count:,} line{'s' if count > 1 else ''}."
        )
    return "\n\n".join(blocks)


def impact_text(impacts: Sequence[PriceImpact]) -> str:
    if not impacts:
        return "No real-time energy step fails conduct, so no price is changed."
    rows = [
        (
            each.group or "(all)",
            f"{eastern(each.hour_start):%Y-%m-%d %H:%M %Z}",
            each.bus,
            *(f"{price:,.2f}" for price in (each.as_bid, each.mitigated, each.rise, each.limit)),
            f"{'yes' if each.material else 'no'} ({each.section})",
        )
        for each in impacts
    ]
    headings = ("Group", "Hour", "Bus", "As bid", "Mitigated", "Rise", "Limit", "Material")
    return "\n".join(["Simulated hourly LBMPs, in $/MWh", "", *aligned([headings, *rows], right=(3, 4, 5, 6))])
