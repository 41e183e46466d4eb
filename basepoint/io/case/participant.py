"""The participant's files other than samples: resources, schedules, bids, meter values and events."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import date

import numpy as np

from basepoint.io.case.file_schemas import FILE_SCHEMAS, FileSchema, KnownNames, first_spelling
from basepoint.io.case.gaps import Gaps
from basepoint.io.tabular.reader import Rows, TableReader, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet
from schemas import tables
from schemas.limits import MAX_BID_STEPS
from schemas.market import ZONE_NAMES
from schemas.market_time import ALWAYS, iso
from schemas.tables import Array


def read_resources(
    sheets: Iterable[Sheet], store: RowStore, find_node: Callable[[str], str], days: Collection[date], known: KnownNames
) -> set[str]:
    """Stores the resources. Returns all their names, so that one refused here is not also unknown elsewhere."""
    form, named = FILE_SCHEMAS["resources"], set()
    spell_resource, spell_participant = first_spelling(known.resources), first_spelling(known.participants)

    def note(name: str) -> str:
        named.add(spell_resource(name))
        return spell_resource(name)

    cleaners = {"resource": note, "price_node": find_node, "participant": spell_participant, "lse": spell_participant}
    fields = form.fields | {name: replace(form.fields[name], clean=clean) for name, clean in cleaners.items()}
    for sheet in sheets:
        with store.report.gathering():
            reader = TableReader(sheet, fields, store.report, store.names, ("resource",), days=days)
            store.columns[form.schema].update(reader.places)
            for rows in reader:
                store.add(form.schema, sheet.name, _complete_resources(rows, sheet.name, store))
    return named


def _complete_resources(rows: Rows, file: str, store: RowStore) -> Rows:
    def limits_cross(place: int) -> str:
        return f"lol_mw {rows['lol_mw'][place]:g} is above uol_mw {rows['uol_mw'][place]:g}"

    no_rate = "regulation_rate is 0; give the rate, or leave it empty for the default"
    store.report.refuse_rows(file, "lol_mw", rows["row"], rows["lol_mw"] > rows["uol_mw"], limits_cross)
    store.report.refuse_rows(file, "regulation_rate", rows["row"], rows["regulation_rate"] == 0, lambda _: no_rate)
    nodes, zones = ([store.names[code] for code in rows[name]] for name in ("price_node", "zone"))
    zones = [zone or ZONE_NAMES.get(node, "") for zone, node in zip(zones, nodes, strict=True)]
    valid_from = rows.pop("valid_from")
    return rows | {"zone": store.names.encode(zones), "time": np.maximum(valid_from, ALWAYS)}


def read_records(
    sheet: Sheet, form: FileSchema, store: RowStore, find: Callable[[str], str], days: Collection[date]
) -> None:
    fields, schema = dict(form.fields), form.schema
    if "resource" in fields:
        fields["resource"] = replace(fields["resource"], clean=find)
    rank = "to_mw" if schema is tables.BIDS else None
    reader = TableReader(sheet, fields, store.report, store.names, (schema.key_column,), rank, days=days)
    store.columns[schema].update(reader.places)
    gaps = Gaps()
    for rows in reader:
        rows["time"] = rows.pop(form.time)
        if schema is tables.METER:
            del rows["mwh is empty"]
            gaps.count(rows["row"], rows["mwh"])
            rows = take(rows, ~np.isnan(rows["mwh"]))
        elif schema is tables.EVENTS:
            backwards = rows["end"] < rows["time"]
            store.report.refuse_rows(
                sheet.name, "end", rows["row"], backwards, lambda _: "the event ends before it starts"
            )
        store.add(schema, sheet.name, rows)
    gaps.tell(reader)


def curves(steps: Rows, store: RowStore) -> Rows:
    """One hour's bid steps, sorted by resource and MW, as a row for each curve."""
    resource, price = steps["resource"], steps["price"]
    opens = np.append(True, resource[1:] != resource[:-1])
    firsts, curve = np.flatnonzero(opens), np.cumsum(opens) - 1
    step = np.arange(len(curve)) - firsts[curve]

    def bid(place: int) -> str:
        return f"the bid of {store.names[resource[place]]} for {iso(int(steps['time'][place]))}"

    for place in np.flatnonzero(~opens[1:] & (price[1:] < price[:-1])).tolist():
        fall = f"falls from {price[place]:g} to {price[place + 1]:g} above {steps['to_mw'][place]:g} MW"
        store.refuse("falling bids", steps["row"][place + 1], f"the price in {bid(place)} {fall}")
    for place in np.flatnonzero(step == MAX_BID_STEPS).tolist():
        store.refuse("bid steps", steps["row"][place], f"{bid(place)} has more than {MAX_BID_STEPS} steps")
    fits = step < MAX_BID_STEPS

    def padded(values: Array) -> Array:
        result = np.full((len(firsts), MAX_BID_STEPS), np.nan)
        result[curve[fits], step[fits]] = values[fits]
        return result

    return {
        name: padded(values) if name in ("to_mw", "price", "reference_price") else values[firsts]
        for name, values in steps.items()
    }
