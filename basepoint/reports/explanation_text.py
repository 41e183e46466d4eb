"""What `basepoint explain` prints."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from basepoint.billing.selection import WaitingInHour
from basepoint.io.text import aligned, dollars
from basepoint.reports.explanation import Explanation, explain, figure
from basepoint.reports.lookup import LineHistories, LineQuery
from processors.settlement.charges import RULES
from schemas.errors import InputError
from schemas.lines import Line, Waiting
from schemas.market_time import EASTERN, eastern, iso

_WIDTH = 110


def _prose(text: str, indent: str = "  ") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def _section(caption: str, rows: Sequence[str]) -> list[str]:
    return ["", f"  {caption}", *(f"    {row}" for row in rows)] if rows else []


def _working(explanation: Explanation) -> Iterator[str]:
    for step in explanation.steps:
        yield f"{step.name} = {step.formula}"
        sides = [side for side in dict.fromkeys([step.filled, step.value]) if side != step.formula]
        if sides:
            yield " " * len(step.name) + "".join(f" = {side}" for side in sides)


def _what_changed(before: Line, line: Line) -> str:
    changes = []
    if before.participant != line.participant:
        changes.append(f"participant {before.participant} to {line.participant}")
    if before.branch != line.branch:
        changes.append(line.branch)
    steps = {step.partition(" = ")[0] for step in line.working}
    changes += [
        f"{name} {figure(before.determinants[name])} to {figure(value)}"
        for name, value in line.determinants.items()
        if name not in steps and before.determinants.get(name, value) != value
    ]
    changes += [f"{name} arrived" for name in before.missing if name not in line.missing and line.working]
    if line.run:
        changes.append(f"resettlement {line.run}")
    return "; ".join(changes)


def _revisions(history: Sequence[Line]) -> list[str]:
    rows = [("Revision", "Amount $", "Change $", "Status", "What changed")]
    for before, line in zip([None, *history], history, strict=False):
        change = dollars(line.amount_cents - (before.amount_cents if before else 0))
        why = _what_changed(before, line) if before else ""
        rows.append((str(line.revision), dollars(line.amount_cents), change, line.status, why))
    return aligned(rows, right=(0, 1, 2)) if history[-1].revision > 1 else []


def _line_text(line: Line, history: Sequence[Line]) -> list[str]:
    explanation = explain(line)
    revision = f", revision {line.revision} of {history[-1].revision}" if history[-1].revision > 1 else ""
    text = [
        explanation.title,
        f"  {explanation.outcome} ({explanation.status}{revision})",
        _prose(f"Section {explanation.section}: {explanation.branch}."),
    ]
    text += [_prose(f"Estimated: {substitute}") for substitute in explanation.estimated]
    text += _section("Working", list(_working(explanation)))
    text += _section("Inputs", aligned([(d.name, d.value, d.meaning) for d in explanation.determinants], right=(1,)))
    for listing in explanation.listings:
        text += _section(listing.caption, aligned([listing.columns, *listing.rows], range(len(listing.columns))))
    return [*text, *_section("Revisions", _revisions(history)), "", f"  Line {explanation.id}", ""]


def _chosen(history: Sequence[Line], revision: int | None) -> Line:
    for line in reversed(history):
        if revision in (None, line.revision):
            return line
    raise InputError(f"--revision: {history[-1].id} has no revision {revision}; its newest is {history[-1].revision}")


def _absence(query: LineQuery, found: LineHistories) -> Iterator[str]:
    causes = "it did not apply, or its quantity and amount were both zero"
    if found.from_ledger:
        causes += ", or it is not in the ledger yet, as when it waits for a price"
    if query.charge is None:
        others = " other" if found.histories or found.waiting else ""
        yield _prose(f"No{others} charge has a line: {causes}. --charge NAME says when one applies.", "")
    elif not found.histories and not found.waiting:
        yield _prose(f"{query.charge} has no line: {causes}.", "")
        yield _prose(RULES[query.charge].about)


def _waiting_in_hour(found: LineHistories) -> Iterator[str]:
    for line, count in Counter(line for line in found.waiting or () if isinstance(line, WaitingInHour)).items():
        where = "in this hour" if line.resource else "in the workers, perhaps of this resource and hour"
        yield f"  {count:,} {'line waits' if count == 1 else 'lines wait'} for {line.needs}, {where}."


def _waiting_fields(line: Waiting | WaitingInHour) -> dict[str, Any]:
    if isinstance(line, Waiting):
        return line.model_dump(mode="json")
    start = iso(line.hour) if line.resource else None
    return {"resource": line.resource or None, "charge": None, "start": start, "needs": line.needs}


def as_text(query: LineQuery, found: LineHistories, revision: int | None) -> str:
    """The amounts first, then each one's working."""
    lines = [_chosen(history, revision) for history in found.histories]
    text = [f"{query.resource} at {eastern(query.instant):%Y-%m-%d %H:%M:%S %Z}", ""]
    rows = [
        (line.charge.value, dollars(line.amount_cents), f"{RULES[line.charge].period}, {line.status}") for line in lines
    ]
    rows += [
        (line.charge.value, "waits", f"for {line.needs}, from {line.start.astimezone(EASTERN):%H:%M:%S}")
        for line in found.waiting or ()
        if isinstance(line, Waiting)
    ]
    text += [*(f"  {row}" for row in aligned(rows, right=(1,))), ""] if rows else []
    if in_hour := list(_waiting_in_hour(found)):
        text += [*in_hour, ""]
    if absence := list(_absence(query, found)):
        text += [*absence, ""]
    for line, history in zip(lines, found.histories, strict=True):
        text += _line_text(line, history)
    return "\n".join(text).rstrip()


def as_fields(found: LineHistories, revision: int | None) -> dict[str, Any]:
    return {
        "schema_version": 1,
        "lines": [
            {
                "explanation": explain(_chosen(history, revision)).model_dump(mode="json"),
                "revisions": [line.model_dump(mode="json") for line in history],
            }
            for history in found.histories
        ],
        "waiting": None if found.waiting is None else list(map(_waiting_fields, found.waiting)),
    }
