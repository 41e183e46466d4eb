"""Finds the input that a ledger's capacity lines rest on and a later run lacks, from the lines' own determinants."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from basepoint.billing.resettlement.from_lines import Lacks
from basepoint.capacity.settlement import CapacitySettlement
from basepoint.io.text import some_of
from processors.capacity.demand_curve import curve_in_force
from processors.capacity.month import CAPACITY_RULES, SettledMonth
from processors.settlement.formulas import capacity_variables as c
from processors.settlement.formulas.tree import Determinant
from schemas.lines import Charge
from schemas.market_time import parse_instant
from schemas.parameters import definitions

_Line: TypeAlias = Mapping[str, Any]
_Gap: TypeAlias = tuple[str, Collection[Charge], str | None]
"""What is lacking, the charges that it can change, and the one resource whose lines it can change, or None for all."""

_ALL = frozenset(rule.charge for rule in CAPACITY_RULES)
_PRICED = _ALL - {Charge.LATE_REPORT_SANCTION}
_OF_LOADS = frozenset({Charge.CAPACITY_PURCHASE, Charge.SUPPLEMENTAL_SUPPLY_FEE})
_CERTIFIED = (c.certified_mw, *(each.certified_mw for each in c.LOCALITIES.values()))


def lacking_input(settled: CapacitySettlement, standing: Sequence[_Line], covered: Collection[str]) -> Lacks:
    by_month: defaultdict[int, list[_Line]] = defaultdict(list)
    for line in standing:
        by_month[parse_instant(line["start"])].append(line)
    lacks: defaultdict[tuple[int, Charge, str | None], set[str]] = defaultdict(set)
    for month in settled.months:
        lines, files = by_month[month.market.start], settled.folder.files
        own = [line for line in lines if line["resource"] in covered]
        others = [line for line in lines if line["resource"] not in covered]
        gaps = (*_of_prices(month, own), *_of_files(own, files), *_of_rows(month, own), *_of_others(month, own, others))
        for what, charges, resource in gaps:
            for charge in charges:
                lacks[month.market.start, charge, resource].add(what)
    return lambda resource, charge, start: sorted(lacks[start, charge, None] | lacks[start, charge, resource])


def _most(lines: Sequence[_Line], *determinants: Determinant) -> float:
    return max((line["determinants"].get(each.name, 0) for line in lines for each in determinants), default=0)


def _of_prices(month: SettledMonth, lines: Sequence[_Line]) -> Iterator[_Gap]:
    """One supplier's sales and offers move the price, and so everyone's lines."""
    market = month.market
    if not market.certified and _most(lines, *_CERTIFIED):
        yield "certified.csv", _PRICED, None
    if not market.offers and _most(lines, c.awarded_mw):
        yield "capacity_offers.csv", _PRICED, None
    if len(market.localities) < _most(lines, c.locality_count):
        yield "a locality's row in localities.csv", _PRICED, None
    if not market.is_posted:
        curves = [curve_in_force(market, name) for name in market.localities]
        if _most(lines, c.price_is_posted):
            yield "the posted results in localities.csv", _PRICED, None
        elif _most(lines, c.curve_is_given) and not any(curve and curve.is_given for curve in curves):
            yield "parameters.toml", _PRICED, None


def _of_files(lines: Sequence[_Line], files: Collection[str]) -> Iterator[_Gap]:
    """These files list things that happened. One that is there says that nothing else did, even if it has no rows."""
    charges = {line["charge"] for line in lines}
    for file, used, changes in (
        ("shortfalls", Charge.CAPACITY_DEFICIENCY in charges, {Charge.CAPACITY_DEFICIENCY}),
        ("sre_hours", Charge.SRE_DEFICIENCY in charges, {Charge.SRE_DEFICIENCY, Charge.AVAILABILITY_SANCTION}),
        ("late_reports", Charge.LATE_REPORT_SANCTION in charges, {Charge.LATE_REPORT_SANCTION}),
        ("outages", _most(lines, c.outage_mwh), {Charge.AVAILABILITY_SANCTION}),
        ("bilaterals", _most(lines, c.bilateral_mwh), {Charge.AVAILABILITY_SANCTION}),
    ):
        if used and file not in files:
            yield f"{file}.csv", changes, None
    if "parameters" not in files:
        for line in lines:
            used_values = ((definitions().get(name), value) for name, value in line["determinants"].items())
            if any(parameter and value not in parameter.values.values() for parameter, value in used_values):
                yield "parameters.toml", {Charge(line["charge"])}, None


def _of_rows(month: SettledMonth, lines: Sequence[_Line]) -> Iterator[_Gap]:
    market, check = month.market, month.availability
    checked_days = dict.fromkeys(check.resources, len(check.days))
    for line in lines:
        resource, charge = line["resource"], line["charge"]
        if charge in _OF_LOADS and resource not in market.peaks:
            yield "peaks.csv", _OF_LOADS, None if _shares_are_relative(month) else resource
        elif charge not in _OF_LOADS and resource not in market.ratings:
            yield "ratings.csv", _ALL, resource
            if not market.is_posted:
                yield "ratings.csv", _PRICED, None
        elif _most([line], c.checked_days) > checked_days.get(resource, 0):
            yield "bids.csv", {Charge.AVAILABILITY_SANCTION}, resource


def _shares_are_relative(month: SettledMonth) -> bool:
    """Some locality's peak is the sum of the folder's loads."""
    return any(row.peak_mw is None for row in month.market.localities.values())


def _of_others(month: SettledMonth, own: Sequence[_Line], others: Sequence[_Line]) -> Iterator[_Gap]:
    """`others` are the lines of resources that the ledger bills in this month and the run does not list."""
    loads = {line["resource"] for line in others if line["charge"] in _OF_LOADS}
    suppliers = {line["resource"] for line in others if line["charge"] not in _OF_LOADS}
    if suppliers and not month.market.is_posted:
        yield f"the rows of {some_of(suppliers)}", _PRICED, None
    if loads and _shares_are_relative(month):
        yield f"the rows of {some_of(loads)}", _OF_LOADS, None
    billed = {line["resource"] for line in own}
    twins = {(line["participant"].casefold(), line["amount_cents"]): line["resource"] for line in others}
    for table in (draft.lines.table for draft in month.drafts if twins):
        for name, owner, cents in zip(
            table.texts("resource"), table.texts("participant"), table["amount_cents"].tolist(), strict=True
        ):
            if name not in billed and (old := twins.get((owner.casefold(), cents))):
                yield f"the rows of {old}, which has the same amount and may be an old name", _ALL, name
