"""Applies one rule to a matrix of determinants, which gives lines. It serves any market system and any period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.settlement.checksum import checksum_of_cells
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import Cells, DeterminantMatrix
from processors.settlement.formulas.money import to_cents
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod
from processors.settlement.lines import DECIMALS, LINES, SUBSTITUTES, WAITING, Lines, Working, is_zero
from schemas.lines import CHARGES, Charge
from schemas.tables import Array, StringDictionary, Table


@dataclass(frozen=True)
class Draft:
    """What one clause gives on the input so far, before it is compared with the lines that were issued."""

    period: SettlementPeriod
    lines: Lines
    """The lines whose amount is known and that are not zero."""
    waiting: Table
    waiting_ends: Array
    """For each row of `waiting`, the end of its period."""
    substitutes: Table


def draft_rule(rule: Rule, matrix: DeterminantMatrix, eligible: Array, names: StringDictionary) -> Iterator[Draft]:
    """Gives a draft for each clause that is the first to fit some of the `eligible` cells.

    `eligible` has the matrix's shape. The matrix needs the values that the rule reads, the label that it is billed to,
    and the tariff's parameters. `names` holds the texts of the matrix's resources and labels.
    """
    undecided = eligible & rule.applies(matrix)
    for clause in rule.clauses:
        if not undecided.any():
            break
        chosen = undecided & clause.when(matrix)
        if chosen.any():
            undecided &= ~chosen
            yield _draft(rule, clause, Cells(matrix, chosen), names)


def waiting_rows(charge: Charge, cells: Cells, needs: Array, names: StringDictionary) -> tuple[Table, Array]:
    """The cells that wait for something, as a table of WAITING, and the ends of their periods."""
    waits = needs >= 0
    table = Table.coded(WAITING, names, needs=needs, **_line_keys(charge, cells))
    return table.take(waits), cells.matrix.edges[cells.columns[waits] + 1]


def _line_keys(charge: Charge, cells: Cells) -> dict[str, Array]:
    matrix = cells.matrix
    return {"resource": matrix.resources[cells.rows], "time": matrix.edges[cells.columns] + CHARGES.index(charge)}


def _needs(rule: Rule, clause: Clause, cells: Cells, quantity: Array, names: StringDictionary) -> Array:
    """For each cell, the code of the text that says what it waits for, or -1.

    A line needs no price if its quantity is zero and will stay so.
    """
    matrix, may_count = cells.matrix, quantity != 0
    for name, provisional in matrix.provisional.items():
        if clause.lbmp and name in cells.determinants:
            may_count |= cells.pick(provisional)
    lacking = [
        (each.awaited, np.isnan(each.evaluate(cells)) & (may_count | (each in clause.decided_by)))
        for each in clause.determinants
        if each.awaited
    ]
    # Real-time prices define the engine's intervals, so its real-time lines wait for them even if they use no LBMP.
    if "priced" in matrix.values and rule.period is not SettlementPeriod.DAY_AHEAD:
        lacking.append((v.lbmp.awaited, ~cells.pick(matrix["priced"]) & may_count))
    needs = np.full(len(cells), -1)
    for awaited, lacks in lacking:
        if lacks.any():
            needs[lacks] = names.encode([awaited])[0]
    return needs


def _missing(clause: Clause, cells: Cells) -> Array:
    """The `Missing` bits of each cell: those of the clause, the cell as a whole, and each determinant."""
    bits = np.full(len(cells), int(clause.missing or 0))
    for name in ("settled", *(determinant.name for determinant in clause.determinants)):
        if name in cells.matrix.missing:
            bits |= cells.pick(cells.matrix.missing[name])
    return bits


def _draft(rule: Rule, clause: Clause, cells: Cells, names: StringDictionary) -> Draft:
    matrix = cells.matrix
    quantity = clause.quantity_step.evaluate(cells)
    amount = clause.amount_step.evaluate(cells)
    stated_quantity = np.round(quantity, DECIMALS) + 0.0
    needs = _needs(rule, clause, cells, stated_quantity, names)
    if clause.unit_price:
        price = clause.unit_price.evaluate(cells)
    else:
        price = np.divide(amount, quantity, out=np.zeros(len(cells)), where=stated_quantity != 0)

    def cents(dollars: Array) -> Array:
        return to_cents(np.where(np.isnan(dollars), 0.0, dollars), matrix.parameters["half_cent"])

    parts = {}
    if clause.lbmp:
        _, losses, congestion = (cents(quantity * part.evaluate(cells)) for part in clause.lbmp)
        parts = {"losses_cents": losses, "congestion_cents": congestion}
    for determinant in (*clause.determinants, *rule.shown):
        determinant.evaluate(cells)
        cells.details |= matrix.details.get(determinant.name, {})
    table = Table.coded(
        LINES,
        names,
        **_line_keys(rule.charge, cells),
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
    estimated = table.take((table["missing"] != 0) & (needs < 0))
    columns = {name: estimated[name] for name in ("resource", "participant", "missing")}
    substitutes = Table.coded(SUBSTITUTES, names, time=estimated["time"] - CHARGES.index(rule.charge), **columns)
    waiting, waiting_ends = waiting_rows(rule.charge, cells, needs, names)
    return Draft(rule.period, lines if known.all() else lines.take(known), waiting, waiting_ends, substitutes)
