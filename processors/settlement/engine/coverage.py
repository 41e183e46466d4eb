"""The rule for what a run may change: a line that rests on less input never replaces one that rests on more.

A line shows in its determinants which input it was made from. If a run would change any line of a resource in an hour,
and lacks input that one of that hour's lines had, then all its changes to that resource and hour are held back. They go
together because the charges of an hour offset each other. docs/billing.md states the same rule for users.
"""

from collections.abc import Collection, Mapping, Sequence
from enum import IntFlag, auto
from typing import Any, NamedTuple

import numpy as np

from processors.settlement.charges import ENGINE_RULES, RULES
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix, Missing
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.line_json import lines_table
from processors.settlement.lines import LINES, Lines, is_zero, start_and_charge
from processors.settlement.sorted_table import SortedTable, key_of
from schemas.lines import CHARGES, Charge
from schemas.market_time import HOUR, parse_instant
from schemas.parameters import definitions, parameters_at
from schemas.tables import INSTANT, Array, Column, Table, concatenate, define_table


class Inputs(IntFlag):
    """The kinds of input that a line can rest on. The first four have the values of `Missing`."""

    TELEMETRY = Missing.TELEMETRY.value
    AGC = Missing.AGC.value
    BASE_POINT = Missing.BASE_POINT.value
    BID = Missing.BID.value
    SOME_TELEMETRY = auto()
    HUB_SCHEDULE = auto()
    DAY_AHEAD = auto()
    METER = auto()
    PICKUP = auto()
    PARAMETERS = auto()
    REGISTRATION = auto()
    PRICES = auto()
    HOUR_BEFORE = auto()

    @property
    def files(self) -> list[str]:
        """What a user must supply."""
        return list(dict.fromkeys(_FILES[flag] for flag in self))


_FILES = {
    Inputs.TELEMETRY: "telemetry",
    Inputs.AGC: "AGC",
    Inputs.BASE_POINT: "base points",
    Inputs.BID: "bids",
    Inputs.SOME_TELEMETRY: "telemetry",
    Inputs.HUB_SCHEDULE: "base points",
    Inputs.DAY_AHEAD: "day-ahead schedules",
    Inputs.METER: "meter values",
    Inputs.PICKUP: "events",
    Inputs.PARAMETERS: "parameters",
    Inputs.REGISTRATION: "a registration",
    Inputs.PRICES: "prices",
    Inputs.HOUR_BEFORE: "the input of the hour before",
}
_BITS = Column(np.int32, 0)
EVIDENCE = define_table("evidence", "resource", end=INSTANT, rests_on=_BITS, may_rest_on=_BITS)
"""For each issued line, the `Inputs` that it had, and those that it may have had. `time` is as in LINES."""

_SAME_MW = 1e-6
_CHARGES_USING_LIMIT = [CHARGES.index(Charge.UNDERGENERATION), CHARGES.index(Charge.OVER_WITHDRAWAL)]


def _telemetry_of(line: Mapping[str, Any], values: Mapping[str, float]) -> Inputs:
    if not {v.actual_mw.name, v.actual_mwh.name, v.control_error_mw.name} & values.keys():
        return Inputs(0)
    # A load's metered hour is complete with no telemetry at all.
    metered_load = v.meter_adjustment_mw.name in values and line["section"] == "4.5.3.1"
    if "telemetry" not in line.get("missing", ()) and not metered_load:
        return Inputs.TELEMETRY
    if v.actual_mw.name not in values:
        return Inputs(0)
    measured = values[v.actual_mw.name] - values.get(v.meter_adjustment_mw.name, 0)
    substitutes = [values[each.name] for each in (v.base_point_mw, v.agc_mw, v.day_ahead_mw) if each.name in values]
    return Inputs.SOME_TELEMETRY if all(abs(measured - mw) > _SAME_MW for mw in substitutes) else Inputs(0)


def rests_on(line: Mapping[str, Any]) -> Inputs:
    """The input that a line's message proves it was made from."""
    if line["charge"] not in ENGINE_RULES:
        return Inputs(0)
    values, missing = line.get("determinants", {}), line.get("missing", ())
    period = RULES[line["charge"]].period
    proofs = {
        Inputs.REGISTRATION: True,
        Inputs.PRICES: period is not SettlementPeriod.DAY_AHEAD,
        Inputs.AGC: "agc" not in missing and (v.agc_mw.name in values or v.control_error_mw.name in values),
        Inputs.BASE_POINT: period is SettlementPeriod.INTERVAL and "base_point" not in missing,
        Inputs.BID: bool(line.get("bid_steps")),
        Inputs.METER: v.meter_adjustment_mw.name in values,
        Inputs.DAY_AHEAD: any(mw for name, mw in values.items() if name.startswith("day_ahead") and name[-3:] == "_mw"),
    }
    return _telemetry_of(line, values) | sum(flag.value for flag, proved in proofs.items() if proved)


def _may_rest_on(line: Mapping[str, Any], defaults: Mapping[str, Any]) -> int:
    """The input that a line may have used without proving it. It counts only if that same line would change."""
    values = line.get("determinants", {})
    signs = {
        Inputs.METER: v.actual_mwh.name in values and not line.get("missing"),
        Inputs.HUB_SCHEDULE: v.base_point_mwh.name in values,
        Inputs.PICKUP: "pickup" in line.get("branch", "")
        or values.get(v.regulation_mw.name) == values.get(v.regulation_price.name) == 0,
        Inputs.PARAMETERS: any(values[name] != defaults[name] for name in values.keys() & definitions().keys()),
    }
    return sum(flag.value for flag, shown in signs.items() if shown)


def read_issued(lines: Sequence[Mapping[str, Any]]) -> tuple[Table, Table]:
    """The JSON fields of lines as a table of LINES, and one of their EVIDENCE."""
    table = lines_table(lines)
    defaults = {start: parameters_at(parse_instant(start)) for start in {line["start"] for line in lines}}
    nonzero = ~is_zero(table)
    evidence = Table.coded(
        EVIDENCE,
        table.names,
        **{name: table[name] for name in ("resource", "time", "sent", "end")},
        rests_on=np.array(list(map(rests_on, lines)), np.int32) * nonzero,
        may_rest_on=np.array([_may_rest_on(line, defaults[line["start"]]) for line in lines], np.int32) * nonzero,
    )
    return table, evidence


def _covered(matrix: DeterminantMatrix) -> Array:
    """The `Inputs` that each interval of each resource has."""
    gaps = matrix.missing[v.control_error_mw.name] | matrix.missing["settled"]
    defaults = parameters_at(int(matrix.edges[0]))
    has: dict[Inputs, Array | bool] = {
        Inputs.BID: ~np.isnan(matrix.bids["to_mw"][:, :1]),
        Inputs.SOME_TELEMETRY: matrix["has_telemetry"],
        Inputs.HUB_SCHEDULE: matrix["has_base_point"],
        Inputs.DAY_AHEAD: matrix["has_day_ahead"],
        Inputs.METER: matrix["has_meter"],
        Inputs.PICKUP: matrix["in_pickup"],
        Inputs.PARAMETERS: any(matrix.parameters[name] is not value for name, value in defaults.items()),
        Inputs.REGISTRATION: matrix["registered"],
        Inputs.PRICES: matrix["priced"],
    }
    complete = ~gaps & (Inputs.TELEMETRY | Inputs.AGC | Inputs.BASE_POINT).value
    return np.asarray(sum((present * flag.value for flag, present in has.items()), complete))


def _covered_for(matrix: DeterminantMatrix, covered: Array, lines: Table) -> Array:
    """The `Inputs` that all the intervals under each line have."""
    starts, rows = start_and_charge(lines)[0], matrix.resources.searchsorted(lines.subjects)
    under = (matrix.edges[1:] > starts[:, None]) & (matrix.edges[:-1] < lines["end"][:, None])
    return np.asarray(np.bitwise_and.reduce(np.where(under, covered[rows], -1), axis=1))


class Verdict(NamedTuple):
    """Which of a settled hour's revisions may be posted, and which are held back for lack of input."""

    lines: list[Lines]
    """The revisions that may be posted."""
    lacking: dict[str, Inputs]
    """For each resource whose issued lines rest on more input than the run has, what the run lacks."""
    held: dict[str, int]
    """For those of them whose lines would have changed, how many."""


def judge(
    hour: SettledHour, evidence: Table, *, whole: Collection[str] = (), without_hour_before: Collection[str] = ()
) -> Verdict:
    """Applies the rule. `evidence` is that of the lines that had been issued for the hour.

    The run's input is known to hold all that the lines of the resources in `whole` were made from, or is meant to
    replace it. Those in `without_hour_before` were settled in the hour before, from input that the run does not have.
    """
    matrix, names = hour.matrix, hour.names
    changed = concatenate([Table.empty(LINES, names), *(lines.table for lines in hour.lines)])
    known = SortedTable.newest(evidence.renamed(names)).only(matrix.resources)
    known = known.take(known.table["rests_on"] != 0)
    checked = np.zeros(len(names), bool)
    checked[known.subjects] = True
    checked[[code for code in known.subjects.tolist() if names[code] in whole]] = False
    lacks = np.zeros(len(names), np.int64)

    if checked.any():
        covered = _covered(matrix)
        changes = known.among(key_of(changed.subjects, changed["time"]))
        needed = known.table["rests_on"] | known.table["may_rest_on"] * changes
        np.bitwise_or.at(lacks, known.table.subjects, needed & ~_covered_for(matrix, covered, known.table))
        lacks |= _newly_substituted(hour, covered, changed)
        lacks |= _needs_hour_before(hour, changed, without_hour_before)
        lacks *= checked
    # Whatever the input, a line is not withdrawn because its next revision waits for a price.
    waits = known.among(key_of(hour.waiting.subjects, hour.waiting["time"]))
    lacks[known.table.subjects[waits]] |= Inputs.PRICES.value

    counts = np.bincount(changed.subjects, minlength=len(names)) * (lacks != 0)
    allowed = (lines.take(lacks[lines.table.subjects] == 0) if counts.any() else lines for lines in hour.lines)
    return Verdict(
        [lines for lines in allowed if len(lines.table)],
        {names[code]: Inputs(int(lacks[code])) for code in np.flatnonzero(lacks).tolist()},
        {names[code]: int(counts[code]) for code in np.flatnonzero(counts).tolist()},
    )


def _newly_substituted(hour: SettledHour, covered: Array, changed: Table) -> Array:
    """The input that a changed line replaces by a substitute for the whole hour, although no issued line did.

    Lines of zero are never issued, so the issued lines alone cannot show that the input was once there.
    """
    matrix, issued = hour.matrix, hour.issued.table
    absent, before, now = np.zeros((3, len(hour.names)), np.int64)
    anywhere = np.bitwise_or.reduce(covered, axis=1)
    absent[matrix.resources] = ~(anywhere | matrix["has_telemetry"].any(axis=1) * Inputs.TELEMETRY.value)
    np.bitwise_or.at(before, issued.subjects, issued["missing"])
    np.bitwise_or.at(now, changed.subjects, changed["missing"])
    return np.asarray(now & absent & ~before & (Inputs.TELEMETRY | Inputs.BASE_POINT).value)


def _needs_hour_before(hour: SettledHour, changed: Table, resources: Collection[str]) -> Array:
    """The undergeneration limit and the first movement of the AGC signal both carry over from the hour before."""
    starts, charges = start_and_charge(changed)
    first_movement = (charges == CHARGES.index(Charge.REGULATION_MOVEMENT)) & (starts % HOUR == 0)
    lacks = np.zeros(len(hour.names), np.int64)
    for code in np.unique(changed.subjects[np.isin(charges, _CHARGES_USING_LIMIT) | first_movement]).tolist():
        lacks[code] = Inputs.HOUR_BEFORE.value if hour.names[code] in resources else 0
    return lacks


def lacking_in_lines(offered: Sequence[Mapping[str, Any]], standing: Sequence[Mapping[str, Any]]) -> list[Inputs]:
    """Applies the rule to lines whose input cannot be seen, such as those of a topic.

    Both arguments are lines of one resource and hour. The result is what each `offered` line lacks, compared with the
    `standing` lines that are already in the ledger.
    """
    had = has = already_substituted = Inputs(0)
    for line in standing:
        had |= rests_on(line)
        already_substituted |= _substituted(line)
    for line in offered:
        has |= rests_on(line)
    absent = had & ~has & (Inputs.DAY_AHEAD | Inputs.METER)
    return [
        (_substituted(line) & ~already_substituted)
        | (Inputs(0) if RULES[line["charge"]].period is SettlementPeriod.DAY_AHEAD else absent)
        for line in offered
    ]


def _substituted(line: Mapping[str, Any]) -> Inputs:
    return Inputs(sum(Inputs[name.upper()] for name in line.get("missing", ())))
