"""A line in words and numbers, for a person. Every figure is the line's own: nothing is computed again."""

import re
from datetime import datetime, timedelta
from functools import cache

from pydantic import BaseModel, ConfigDict

from basepoint.io.text import dollars
from processors.settlement.charges import RULES
from schemas.lines import Charge, Line
from schemas.market_time import EASTERN
from schemas.parameters import definitions

SUBSTITUTES = {
    "telemetry": "Telemetry is missing. The mean of the seconds that it covers stands in, or else the schedule.",
    "agc": "The AGC signal is missing. The mean of the seconds that it covers stands in, or else the base point.",
    "base_point": "The base point is missing. The day-ahead schedules stand in, with normal status and a flexible bid.",
    "bid": "The bid is missing. The revenue adjustment is 0.",
    "iso_decision": "NYISO decides whether to impose this, and how much. The most that it may impose stands in.",
}
_NAME = re.compile(r"\b[a-z_][a-z0-9_]*\b(?!\()")


class _FrozenModel(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class WorkedStep(_FrozenModel):
    """One step of a line's working: its formula, the same with numbers, and the result."""

    name: str
    formula: str
    filled: str
    """The formula with the line's numbers in place of the names."""
    value: str


class ExplainedValue(_FrozenModel):
    """One determinant of a line, with its value and what it means."""

    name: str
    value: str
    meaning: str


class Listing(_FrozenModel):
    """A small table: a caption, the columns' headings, and rows of text."""

    caption: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


class Explanation(_FrozenModel):
    """Everything that is shown about one line. Each field is plain text, never markup."""

    id: str
    title: str
    about: str
    amount: str
    """In dollars, signed."""
    outcome: str
    """Who is paid or charged how much."""
    section: str
    branch: str
    status: str
    revision: int
    estimated: tuple[str, ...]
    steps: tuple[WorkedStep, ...]
    determinants: tuple[ExplainedValue, ...]
    missed_checks: Listing | None
    bid_steps: Listing | None
    parts: Listing | None

    @property
    def listings(self) -> tuple[Listing, ...]:
        return tuple(listing for listing in (self.missed_checks, self.bid_steps, self.parts) if listing)


def figure(value: float) -> str:
    """Six decimals, or nine where six would keep under four significant digits."""
    places = 9 if abs(value) < 0.001 else 6
    return f"{round(value, places) + 0.0:.{places}f}".rstrip("0").rstrip(".")


def period(start: datetime, end: datetime) -> str:
    """The span in Eastern time. The zone's abbreviation tells the two 01:00 hours of November's change apart."""
    start, end = start.astimezone(EASTERN), end.astimezone(EASTERN)
    clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
    zone = f" {start:%Z}" if start.tzname() != end.tzname() else ""
    day = f"{end:%Y-%m-%d} " if end - start >= timedelta(days=1) else ""
    return f"{start:%Y-%m-%d} {start:{clock}}{zone} to {day}{end:{clock} %Z}"


@cache
def meanings(charge: Charge) -> dict[str, str]:
    """What each input of a charge's formulas is, by its name."""
    rule, parameters = RULES[charge], definitions()
    determinants = [
        *(each for clause in rule.clauses for each in (*clause.determinants, *(clause.lbmp or ()))),
        *rule.shown,
    ]
    words = {each.name: each.about for each in determinants}
    for name in words.keys() & parameters.keys():
        reading = "our reading of " if parameters[name].reading else ""
        words[name] += f" (parameter, {reading}{parameters[name].section})"
    return words


def _filled(formula: str, determinants: dict[str, float]) -> str:
    def number(name: re.Match[str]) -> str:
        if name[0] not in determinants:
            return name[0]
        text = figure(determinants[name[0]])
        follows_sign = formula[: name.start()].rstrip().endswith(("+", "-", "*", "/"))
        return f"({text})" if follows_sign and text.startswith("-") else text

    return _NAME.sub(number, formula)


def _steps(line: Line) -> tuple[WorkedStep, ...]:
    known = line.determinants
    return tuple(
        WorkedStep(
            name=name,
            formula=formula,
            filled=_filled(formula, known),
            value=figure(known[name]) if name in known else "not known",
        )
        for name, _, formula in (step.partition(" = ") for step in line.working)
    )


def _listing(caption: str, columns: tuple[str, ...], rows: list[tuple[str, ...]]) -> Listing | None:
    return Listing(caption=caption, columns=columns, rows=tuple(rows)) if rows else None


def _missed_checks(line: Line) -> Listing | None:
    return _listing(
        "Half-minutes with output outside the AGC band. Their errors add up to control_error_mw",
        ("Checked at", "Output MW", "Band from", "Band to", "Error MW"),
        [
            (
                f"{check.time.astimezone(EASTERN):%H:%M:%S}",
                *map(figure, (check.actual_mw, check.low_mw, check.high_mw, check.error_mw)),
            )
            for check in line.missed_checks
        ],
    )


def _bid_steps(line: Line) -> Listing | None:
    return _listing(
        "Bid steps that bid_integral crossed. The reference price bounds what a step counts at",
        ("From MW", "To MW", "Bid $/MWh", "Counted at"),
        [tuple(map(figure, (s.from_mw, s.to_mw, s.bid_price, s.counted_price))) for s in line.bid_steps],
    )


def _parts(line: Line) -> Listing | None:
    parts = line.parts
    return _listing(
        "The amount by component of the LBMP",
        ("Energy $", "Losses $", "Congestion $"),
        [tuple(map(dollars, (parts.energy_cents, parts.losses_cents, parts.congestion_cents)))] if parts else [],
    )


def _outcome(line: Line) -> str:
    if not line.amount_cents:
        return f"Nothing is paid or charged to {line.participant}"
    return f"${dollars(abs(line.amount_cents))} {'paid' if line.amount_cents > 0 else 'charged'} to {line.participant}"


def explain(line: Line) -> Explanation:
    steps, words = _steps(line), meanings(line.charge)
    worked = {step.name for step in steps}
    return Explanation(
        id=line.id,
        title=f"{line.resource}, {line.charge}, {period(line.start, line.end)}",
        about=RULES[line.charge].about,
        amount=dollars(line.amount_cents),
        outcome=_outcome(line),
        section=line.section,
        branch=line.branch,
        status=line.status,
        revision=line.revision,
        estimated=tuple(SUBSTITUTES.get(name, f"{name} is missing.") for name in line.missing),
        steps=steps,
        determinants=tuple(
            ExplainedValue(name=name, value=figure(value), meaning=words.get(name, ""))
            for name, value in line.determinants.items()
            if name not in worked
        ),
        missed_checks=_missed_checks(line),
        bid_steps=_bid_steps(line),
        parts=_parts(line),
    )
