"""Applies every rule to an hour."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.settlement import givens as v
from processors.settlement.checksum import checksum_of_cells
from processors.settlement.grid import Cells
from processors.settlement.hour import Hour
from processors.settlement.lines import DECIMALS, LINES, SUBSTITUTES, WAITING, Lines, Working, is_zero, start_and_charge
from processors.settlement.money import to_cents
from processors.settlement.rule import Branch, Period, Rule
from processors.settlement.rules import RULES
from schemas.lines import CHARGES, Charge
from schemas.tables import Array, Names, Table


@dataclass(frozen=True)
class Draft:
    """What a branch gives on the input so far."""

    period: Period
    lines: Lines
    waiting: Table
    waiting_ends: Array
    substitutes: Table


def drafts(hour: Hour, names: Names) -> Iterator[Draft]:
    # A meter value is spread over all its hour's intervals, so it cannot be applied until they all have prices.
    awaits_meter = hour.by_interval["has_meter"] & ~hour.by_hour["priced"]
    for rule in RULES.values():
        grid = hour.by_interval if rule.period is Period.INTERVAL else hour.by_hour
        undecided = grid["settled"] & grid["registered"] & rule.applies(grid)
        for branch in rule.branches:
            if not undecided.any():
                break
            chosen = undecided & branch.when(grid)
            if chosen.any():
                undecided &= ~chosen
                yield _draft(rule, branch, Cells(grid, chosen), names, awaits_meter)

    grid = hour.by_interval
    if len(strangers := Cells(grid, grid["settled"] & ~grid["registered"])):
        needs = np.repeat(names.encode(["its registration"]), len(strangers))
        waiting, ends = _waiting(Charge.ENERGY_IMBALANCE, strangers, needs, names)
        yield Draft(
            Period.INTERVAL, Lines(Table.empty(LINES, names), None), waiting, ends, Table.empty(SUBSTITUTES, names)
        )


def _identities(charge: Charge, cells: Cells) -> dict[str, Array]:
    grid = cells.grid
    return {"resource": grid.resources[cells.rows], "time": grid.edges[cells.columns] + CHARGES.index(charge)}


def _waiting(charge: Charge, cells: Cells, needs: Array, names: Names) -> tuple[Table, Array]:
    waits = needs >= 0
    table = Table.coded(WAITING, names, needs=needs, **_identities(charge, cells))
    return table.take(waits), cells.grid.edges[cells.columns[waits] + 1]


def _needs(rule: Rule, branch: Branch, cells: Cells, may_count: Array, names: Names) -> Array:
    """For each cell, the code of the words for what it waits for, or -1. A sure quantity of zero needs no price."""
    lacking = [
        (given.awaited, np.isnan(given.evaluate(cells)) & (may_count | (given in branch.decided_by)))
        for given in branch.givens
        if given.awaited
    ]
    if rule.period is not Period.DAY_AHEAD:
        lacking.append((v.lbmp.awaited, ~cells.pick(cells.grid["priced"]) & may_count))
    needs = np.full(len(cells), -1)
    for awaited, lacks in lacking:
        if lacks.any():
            needs[lacks] = names.encode([awaited])[0]
    return needs


def _missing(branch: Branch, cells: Cells) -> Array:
    bits = np.full(len(cells), int(branch.missing or 0))
    for name in ("settled", *(given.name for given in branch.givens)):
        if name in cells.grid.missing:
            bits |= cells.pick(cells.grid.missing[name])
    return bits


def _draft(rule: Rule, branch: Branch, cells: Cells, names: Names, awaits_meter: Array) -> Draft:
    grid = cells.grid
    quantity = branch.quantity_step.evaluate(cells)
    amount = branch.amount_step.evaluate(cells)
    stated_quantity = np.round(quantity, DECIMALS) + 0.0
    may_count = stated_quantity != 0
    if branch.lbmp and (v.actual_mw in branch.givens or v.actual_mwh in branch.givens):
        may_count |= cells.pick(awaits_meter)
    needs = _needs(rule, branch, cells, may_count, names)
    if branch.unit_price:
        price = branch.unit_price.evaluate(cells)
    else:
        price = np.divide(amount, quantity, out=np.zeros(len(cells)), where=stated_quantity != 0)

    def cents(dollars: Array) -> Array:
        return to_cents(np.where(np.isnan(dollars), 0.0, dollars), grid.parameters["half_cent"])

    parts = {}
    if branch.lbmp:
        _, losses, congestion = (cents(quantity * given.evaluate(cells)) for given in branch.lbmp)
        parts = {"losses_cents": losses, "congestion_cents": congestion}
    for given in (*branch.givens, *rule.shown):
        given.evaluate(cells)
    if v.control_error_mw in branch.givens:
        cells.details["missed_checks"] = grid.details[v.control_error_mw.name]
    table = Table.coded(
        LINES,
        names,
        **_identities(rule.charge, cells),
        end=grid.edges[cells.columns + 1],
        participant=cells.pick(grid.labels[rule.billed_to].codes),
        section=names.encode([branch.section])[0],
        quantity=stated_quantity,
        price=np.round(price, DECIMALS) + 0.0,
        amount_cents=cents(amount),
        missing=_missing(branch, cells),
        checksum=checksum_of_cells(cells),
        **parts,
    )
    lines = Lines(table, Working(branch, cells.index, cells.determinants, cells.details))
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
