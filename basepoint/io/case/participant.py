"""The participant's files other than samples and meter readings: resources, schedules, bids and events."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from basepoint.io.case.exports.file_doubts import EmptyCells
from basepoint.io.case.file_schemas import BID_MARKET, FILE_SCHEMAS, FileSchema, KnownNames
from basepoint.io.tabular.mapping.suggestion import suggesting
from basepoint.io.tabular.names import first_spelling
from basepoint.io.tabular.reader import Rows, TableReader, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet
from schemas import tables
from schemas.field_specs import FieldSpec, RowCheck, field_specs
from schemas.limits import MAX_BID_STEPS
from schemas.market_time import ALWAYS, iso
from schemas.messages import resource_zone
from schemas.tables import Array, TableSchema


def read_resources(
    sheets: Iterable[Sheet], store: RowStore, find_node: Callable[[str], str], days: Collection[date], known: KnownNames
) -> set[str]:
    """Stores the resources. Returns all their names, so that one refused here is not also unknown elsewhere."""
    file_schema, named = FILE_SCHEMAS["resources"], set()
    spell_resource, spell_participant = first_spelling(known.resources), first_spelling(known.participants)

    def note(name: str) -> str:
        named.add(spell_resource(name))
        return spell_resource(name)

    cleaners = {"resource": note, "price_node": find_node, "participant": spell_participant, "lse": spell_participant}
    fields = file_schema.fields | {
        name: replace(file_schema.fields[name], clean=clean) for name, clean in cleaners.items()
    }
    for sheet in sheets:
        with store.report.gathering(), suggesting(sheet, "resources", fields, store.report):
            reader = TableReader(
                sheet, fields, store.report, store.names, ("resource",), days=days, unused=("fuel", "area")
            )
            store.columns[file_schema.schema].update(reader.places)
            for rows in reader:
                store.add(
                    file_schema.schema,
                    sheet.name,
                    _with_zones(_checked(rows, sheet.name, file_schema.schema, store), store),
                )
            reader.count_rows("resources")
    return named


def _with_zones(rows: Rows, store: RowStore) -> Rows:
    nodes, zones = ([store.names[code] for code in rows[name]] for name in ("price_node", "zone"))
    return rows | {"zone": store.names.encode([resource_zone(*pair) or "" for pair in zip(zones, nodes, strict=True)])}


def _checked(rows: Rows, file: str, schema: TableSchema, store: RowStore) -> Rows:
    """Applies the message's rules that the reader of cells does not, and names the time column as the table does."""
    checks = list(schema.model.checks)
    for name, spec in field_specs(schema.model).items():
        if spec.excludes_low:
            checks.append(_above_low(name, spec))
        elif spec.content == "time" and not spec.required:
            rows[name] = np.maximum(rows[name], ALWAYS)
    for check in checks:
        store.report.refuse_rows(file, check.field, rows["row"], check.fails(rows), partial(_problem, check, rows))
    rows["time"] = rows.pop(schema.time_field)
    return rows


def _above_low(name: str, spec: FieldSpec) -> RowCheck:
    otherwise = "" if spec.required else ", or leave it empty for the default"
    return RowCheck(name, lambda row: row[name] == spec.low, f"{name} is {spec.low}; {spec.advice}{otherwise}")


def _problem(check: RowCheck, rows: Rows, place: int) -> str:
    return check.problem.format_map({name: values[place] for name, values in rows.items()})


def read_records(
    sheet: Sheet, file_schema: FileSchema, store: RowStore, find: Callable[[str], str], days: Collection[date]
) -> TableReader:
    """Stores the rows of a sheet of schedules, bid steps or events."""
    fields, schema = dict(file_schema.fields), file_schema.schema
    if "resource" in fields:
        fields["resource"] = replace(fields["resource"], clean=find)
    series: tuple[str, ...] = (schema.key_column,)
    rank = None
    if schema is tables.BIDS:
        fields["market"], series, rank = BID_MARKET, (*series, "market"), "to_mw"
    energy = next((name for name, field in fields.items() if field.main), "")
    if energy:
        fields[energy] = replace(fields[energy], marks_empty=True)
    unused = ("exclude",) if schema is tables.DAY_AHEAD else ()
    reader = TableReader(sheet, fields, store.report, store.names, series, rank, days=days, unused=unused)
    store.columns[schema].update(reader.places)
    empty_cells = EmptyCells(energy)
    for rows in reader:
        rows = _checked(rows, sheet.name, schema, store)
        if energy in reader.places:
            empty_cells.add(rows, rows.pop(f"{energy} is empty"))
        if schema is tables.BIDS:
            rows = take(rows, rows["market"] != store.names.encode(["day_ahead"])[0])
        store.add(schema, sheet.name, rows)
    store.report.doubts += empty_cells.doubts(reader)
    return reader


def keep_real_time_bids(store: RowStore) -> None:
    """A bid with no market yields to its resource's real-time bid of the same hour, in whichever file that is."""
    for hour in store.hours[tables.BIDS]:
        steps = dict(store.buffer.get((tables.BIDS, hour)))
        named = steps.pop("market") == store.names.encode(["real_time"])[0]
        store.buffer.discard((tables.BIDS, hour))
        store.buffer.add(
            (tables.BIDS, hour), take(steps, named | ~np.isin(steps["resource"], steps["resource"][named]))
        )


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

    of_steps = {name for name, column in tables.BIDS.columns.items() if column.width}
    return {name: padded(values) if name in of_steps else values[firsts] for name, values in steps.items()}
