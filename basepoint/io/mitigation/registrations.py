"""The resources of a folder, its own and the masked units, and the day-ahead prices at their nodes."""

from collections.abc import Callable

import numpy as np

from basepoint.io.mitigation.masked_bids import MaskedBids
from basepoint.io.tabular.names import first_spelling
from basepoint.io.tabular.row_store import RowStore
from processors.mitigation.inputs import dated, runs
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market import Kind
from schemas.market_time import ALWAYS
from schemas.tables import Array, StringDictionary, Table, concatenate


def with_groups(resources: Table, names: StringDictionary) -> Table:
    """Gives each registration its group, and spells a group, fuel or area in one way whatever its letter case."""
    participants = resources.texts("participant")
    groups = [group or participant for group, participant in zip(resources.texts("group"), participants, strict=True)]
    columns = {"group": list(map(first_spelling(set(participants)), groups))}
    columns |= {name: list(map(first_spelling(), resources.texts(name))) for name in ("fuel", "area")}
    return resources.replace(**{name: names.encode(texts) for name, texts in columns.items()})


def own_resources(store: RowStore) -> Table:
    parts = [
        Table.coded(tables.RESOURCES, store.names, **{name: rows[name] for name in rows if name != "row"})
        for _, rows in store.distinct(tables.RESOURCES)
    ]
    return with_groups(
        concatenate([Table.empty(tables.RESOURCES, store.names), *parts]).renamed(store.names), store.names
    )


def masked_resources(masked: MaskedBids, names: StringDictionary) -> Table:
    """A masked unit is its own participant and group. It is storage if its minimum generation is ever negative."""
    rows = masked.rows
    first, _ = runs(rows["resource"])
    if not len(first):
        return Table.empty(tables.RESOURCES, names)
    units = [names[code] for code in rows["resource"][first].tolist()]
    stores = np.logical_or.reduceat(rows["min_gen_mw"] < 0, first)
    return Table.of(
        tables.RESOURCES,
        resource=units,
        participant=units,
        group=units,
        time=ALWAYS,
        kind=[Kind.STORAGE.value if each else Kind.GENERATOR.value for each in stores.tolist()],
        price_node="",
        uol_mw=np.maximum.reduceat(rows["uol_mw"], first),
    ).renamed(names)


def lenient_node_finder(find: Callable[[str], str], store: RowStore) -> Callable[[str], str]:
    """A screen can do without a node's prices, so a node that the price files lack brings only a warning."""

    def find_or_warn(text: str) -> str:
        try:
            return find(text)
        except ValueError as error:
            store.report.warn(f"resources.csv: {error}. Its resources have no LBMPs for levels, tests or penalties")
            return text

    return find_or_warn


def day_ahead_prices(store: RowStore, nodes: Array) -> SortedTable:
    """The prices of these nodes, under the name or the PTID by which resources know each."""
    parts: dict[str, list[Array]] = {"key": [np.empty(0, np.int32)], "time": [np.empty(0, np.int64)]}
    parts |= {"lbmp": [np.empty(0)], "congestion": [np.empty(0)]}
    wanted = np.zeros(len(store.names), bool)
    wanted[nodes] = True
    wanted[store.names.index("")] = False
    for _, rows in store.distinct(tables.DAY_AHEAD_PRICES):
        for key in ("node", "ptid"):
            chosen = wanted[rows[key]]
            for name, column in (("key", key), ("time", "start"), ("lbmp", "lbmp"), ("congestion", "congestion")):
                parts[name].append(rows[column][chosen])
    return dated(**{name: np.concatenate(pieces) for name, pieces in parts.items()})
