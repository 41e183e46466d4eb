"""Applies every rule to an hour."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.settlement.charges import RULES
from processors.settlement.determinants.hour import HourDeterminants
from processors.settlement.engine.checksum import checksum_of_cells
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import Cells
from processors.settlement.formulas.money import to_cents
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod
from processors.settlement.lines import DECIMALS, LINES, SUBSTITUTES, WAITING, Lines, Working, is_zero, start_and_charge
from schemas.lines import CHARGES, Charge
from schemas.tables import Array, StringDictionary, Table


@dataclass(frozen=True)
class Draft:
    """What a branch gives on the input so far."""

    period: SettlementPeriod
    lines: Lines
    waiting: Table
    waiting_ends: Array
    substitutes: Table


def drafts(hour: HourDeterminants, names: StringDictionary) -> Iterator[Draft]:
    # A meter value is spread over all its hour's intervals, so it cannot be applied until they all have prices.
    awaits_meter = hour.by_interval["has_meter"] & ~hour.by_hour["priced"]
    for rule in RULES.values():
        matrix = hour.by_interval if rule.period is SettlementPeriod.INTERVAL else hour.by_hour
        undecided = matrix["settled"] & matrix["registered"] & rule.applies(matrix)
        for clause in rule.clauses:
            if not undecided.any():
                break
            chosen = undecided & clause.when(matrix)
            if chosen.any():
                undecided &= ~chosen
                yield _draft(rule, clause, Cells(matrix, chosen), names, awaits_meter)

    matrix = hour.by_interval
    if len(strangers := Cells(matrix, matrix["settled"] & ~matrix["registered"])):
        needs = np.repeat(names.encode(["its registration"]), len(strangers))
        waiting, ends = _waiting(Charge.ENERGY_IMBALANCE, strangers, needs, names)
        yield Draft(
            SettlementPeriod.INTERVAL,
            Lines(Table.empty(LINES, names), None),
            waiting,
            ends,
            Table.empty(SUBSTITUTES, names),
        )


def _identities(charge: Charge, cells: Cells) -> dict[str, Array]:
    matrix = cells.matrix
    return {"resource": matrix.resources[cells.rows], "time": matrix.edges[cells.columns] + CHARGES.index(charge)}


def _waiting(charge: Charge, cells: Cells, needs: Array, names: StringDictionary) -> tuple[Table, Array]:
    waits = needs >= 0
    table = Table.coded(WAITING, names, needs=needs, **_identities(charge, cells))
    return table.take(waits), cells.matrix.edges[cells.columns[waits] + 1]


def _needs(rule: Rule, clause: Clause, cells: Cells, may_count: Array, names: StringDictionary) -> Array:
    """For each cell, the code of the words for what it waits for, or -1. A sure quantity of zero needs no price."""
    lacking = [
        (given.awaited, np.isnan(given.evaluate(cells)) & (may_count | (given in clause.decided_by)))
        for given in clause.determinants
        if given.awaited
    ]
    if rule.period is not SettlementPeriod.DAY_AHEAD:
        lacking.append((v.lbmp.awaited, ~cells.pick(cells.matrix["priced"]) & may_count))
    needs = np.full(len(cells), -1)
    for awaited, lacks in lacking:
        if lacks.any():
            needs[lacks] = names.encode([awaited])[0]
    return needs


def _missing(clause: Clause, cells: Cells) -> Array:
    bits = np.full(len(cells), int(clause.missing or 0))
    for name in ("settled", *(given.name for given in clause.determinants)):
        if name in cells.matrix.missing:
            bits |= cells.pick(cells.matrix.missing[name])
    return bits


def _draft(rule: Rule, clause: Clause, cells: Cells, names: StringDictionary, awaits_meter: Array) -> Draft:
    matrix = cells.matrix
    quantity = clause.quantity_step.evaluate(cells)
    amount = clause.amount_step.evaluate(cells)
    stated_quantity = np.round(quantity, DECIMALS) + 0.0
    may_count = stated_quantity != 0
    if clause.lbmp and (v.actual_mw in clause.determinants or v.actual_mwh in clause.determinants):
        may_count |= cells.pick(awaits_meter)
    needs = _needs(rule, clause, cells, may_count, names)
    if clause.unit_price:
        price = clause.unit_price.evaluate(cells)
    else:
        price = np.divide(amount, quantity, out=np.zeros(len(cells)), where=stated_quantity != 0)

    def cents(dollars: Array) -> Array:
        return to_cents(np.where(np.isnan(dollars), 0.0, dollars), matrix.parameters["half_cent"])

    parts = {}
    if clause.lbmp:
        _, losses, congestion = (cents(quantity * given.evaluate(cells)) for given in clause.lbmp)
        parts = {"losses_cents": losses, "congestion_cents": congestion}
    for given in (*clause.determinants, *rule.shown):
        given.evaluate(cells)
    if v.control_error_mw in clause.determinants:
        cells.details["missed_checks"] = matrix.details[v.control_error_mw.name]
    table = Table.coded(
        LINES,
        names,
        **_identities(rule.charge, cells),
        end=matrix.edges[cells.columns + 1],
        participant=cells.pick(matrix.labels[rule.billed_to].codes),
        section=names.encode([clause.section])[0],
        quantity=stated_quantity,
        price=np.round(price, DECIMALS) + 0.0,
        amount_cents=cents(amount),
        missing=_missing(clause, cells),
        checksum=checksum_of_cells(cells),
        **parts,
    )
    lines = Lines(table, Working(clause, cells.index, cells.determinants, cells.details))
    known = (needs < 0) & ~is_zero(table) & ~np.isnan(amount)
    substitutes = table.take((table["missing"] != 0) & (needs < 0))
    return Draft(
        rule.period,
        lines if known.all() else lines.take(known),
        *_waiting(rule.charge, cells, needs, names),
        Table.coded(
            SUBSTITUTES,
            names,
            time=start_and_charge(substitutes)[0],
            **{name: substitutes[name] for name in ("resource", "participant", "missing")},
        ),
    )
