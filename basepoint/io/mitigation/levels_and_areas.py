"""The files behind reference levels and Constrained Areas, which case folders and dispatch folders share."""

from collections.abc import Callable

import numpy as np

from basepoint.io.mitigation.bids import refuse_negative
from basepoint.io.mitigation.columns import ColumnReader, selected
from basepoint.io.tabular.names import first_spelling, one_of
from basepoint.io.tabular.reader import Rows
from processors.mitigation.inputs import Curves, dated
from processors.settlement.sorted_table import SortedTable
from schemas.market_time import ALWAYS
from schemas.mitigation import MARKETS, Component
from schemas.tables import Table


def read_given_levels(files: ColumnReader, find: Callable[[str], str]) -> dict[Component, Curves]:
    rows = files.read("references", lambda rows: rows["method"] == files.code("given"), resource=find)
    is_energy, has_mw = rows["component"] == files.code(Component.ENERGY), ~np.isnan(rows["to_mw"])
    files.refuse(rows, np.isnan(rows["value"]), "value", lambda _: "value is empty")
    files.refuse(rows, is_energy & ~has_mw, "to_mw", lambda _: "to_mw is empty; an energy level needs its step's end")
    files.refuse(
        rows,
        has_mw & ~is_energy,
        "to_mw",
        lambda at: f"to_mw is {rows['to_mw'][at]:g}, but only energy has steps; leave it empty",
    )
    refuse_negative(files, rows)
    given = {}
    for component in Component:
        own = selected(rows, rows["component"] == files.code(component))
        given[component] = Curves.of(own["resource"], own["day"], to_mw=own["to_mw"], value=own["value"])
    return given


def read_costs(files: ColumnReader, find: Callable[[str], str], resources: Table) -> Curves:
    rows = files.read("costs", resource=find)
    unfuelled = resources.subjects[resources["fuel"] == files.code("")]
    for code in np.intersect1d(rows["resource"][rows["heat_rate"] > 0], unfuelled).tolist():
        files.report.warn(
            f"{files.names[code]} has a heat_rate but no fuel in resources.csv, so its fuel costs nothing"
        )
    steps = {name: values for name, values in rows.items() if name not in ("resource", "row")}
    return Curves.of(rows["resource"], np.full(len(rows["row"]), ALWAYS), **steps)


def read_fuel_prices(files: ColumnReader, resources: Table) -> SortedTable:
    rows = files.read("fuel_prices", fuel=first_spelling(set(resources.texts("fuel"))))
    return dated(rows["fuel"], rows["day"], price=rows["price"])


def read_areas(files: ColumnReader, resources: Table) -> dict[str, SortedTable]:
    """By market. An area that a resource is in needs both."""
    failed_before = files.report.failed
    in_use = dict(zip(resources.texts("area"), resources.texts("resource"), strict=True))
    rows = files.read("areas", area=first_spelling(in_use))
    rows_refused = files.report.failed and not failed_before
    areas: dict[str, SortedTable] = {}
    for market in MARKETS:
        own = selected(rows, rows["market"] == files.code(market))
        listed = {files.names[code] for code in own["area"].tolist()}
        for area in sorted(in_use.keys() - listed - {""}) if not rows_refused else ():
            files.report.refuse(
                f"areas.csv has no {market} row for the area {area}, which {in_use[area]} is in; add one"
            )
        figures = {name: own[name] for name in ("average_price", "constrained_hours", "constraints")}
        areas[market] = dated(own["area"], np.full(len(own["row"]), ALWAYS), **figures)
    return areas


def read_shadow_prices(files: ColumnReader, areas: dict[str, SortedTable], resources: Table) -> dict[str, Rows]:
    known = {files.names[code] for table in areas.values() for code in table.subjects.tolist()}
    rows = files.read("shadow_prices", area=one_of("area", sorted(known.union(resources.texts("area")) - {""})))
    if (rows["shadow_price"] < 0).any():
        file, row = files.where(rows["row"][np.argmax(rows["shadow_price"] < 0)])
        files.report.warn(
            f"{file}, row {row}: a negative shadow price constrains nothing; if these limits bind, reverse the signs"
        )
    return {market: selected(rows, rows["market"] == files.code(market)) for market in MARKETS}
