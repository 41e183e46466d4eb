"""Lines as messages: the JSON of `schemas.lines.Line`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from processors.settlement.charges import RULES
from processors.settlement.checksum import DETERMINANT_DECIMALS, checksum_of_messages
from processors.settlement.formulas.matrix import Missing
from processors.settlement.json_columns import Column, decoded, numbers, objects
from processors.settlement.lines import LINES, WITHDRAWN, Lines, Working, missing_names, start_and_charge
from schemas.lines import CHARGES, line_id
from schemas.market_time import iso, parse_instant
from schemas.tables import Array, Table

_CHARGE_NAMES = [charge.value for charge in CHARGES]
_POSITIONS = {charge.value: position for position, charge in enumerate(CHARGES)}
_UNKNOWN = re.compile(rb'"\w+":null,|,"\w+":null')


def line_json(lines: Lines, run: str | None = None) -> list[bytes]:
    """The message of each line. `run` is the name of the resettlement that issues them, if any."""
    table, working = lines.table, lines.working
    if not len(table):
        return []
    starts, charges = start_and_charge(table)
    ids = map(line_id, table.texts("resource"), map(_CHARGE_NAMES.__getitem__, charges.tolist()), starts.tolist())
    fields: dict[str, Column] = {
        "schema_version": b"1",
        "id": list(map(orjson.dumps, ids)),
        "resource": decoded(table["resource"], table.names.__getitem__),
        "participant": decoded(table["participant"], table.names.__getitem__),
        "charge": decoded(charges, _CHARGE_NAMES.__getitem__),
        "start": decoded(starts, iso),
        "end": decoded(table["end"], iso),
        "quantity": numbers(table["quantity"]),
        "unit": decoded(charges, lambda charge: RULES[CHARGES[charge]].unit),
        "price": numbers(table["price"]),
        "amount_cents": numbers(table["amount_cents"]),
        "status": decoded(table["missing"], lambda missing: "estimated" if missing else "complete"),
        "revision": numbers(table["revision"]),
        "section": decoded(table["section"], table.names.__getitem__),
        "branch": orjson.dumps(working.clause.reason if working else WITHDRAWN),
        "missing": decoded(table["missing"], missing_names),
        "working": orjson.dumps(working.clause.working if working else ()),
        "determinants": _determinants(working) if working else b"{}",
    }
    if working and working.clause.lbmp:
        fields["parts"] = _parts(table)
    if run is not None:
        fields["run"] = orjson.dumps(run)
    return objects(len(table), fields, _details(working) if working else ())


def lines_table(lines: Sequence[Mapping[str, Any]]) -> Table:
    """The JSON fields of lines as columns. `sent` is the revision, so that the newest of a line wins."""
    columns: dict[str, Any] = {
        name: list(map(itemgetter(name), lines))
        for name in ("resource", "participant", "section", "quantity", "price", "amount_cents", "revision")
    }
    for part in ("losses_cents", "congestion_cents"):
        columns[part] = [line["parts"][part] if line.get("parts") else 0 for line in lines]
    return Table.of(
        LINES,
        time=[parse_instant(line["start"]) + _POSITIONS[line["charge"]] for line in lines],
        end=[parse_instant(line["end"]) for line in lines],
        missing=[sum(Missing[name.upper()] for name in line.get("missing", ())) for line in lines],
        checksum=checksum_of_messages(lines),
        sent=np.array(columns["revision"]),
        **columns,
    )


def _figures(values: Array) -> Column:
    return numbers(np.round(values, DETERMINANT_DECIMALS) + 0.0)


def _determinants(working: Working) -> Column:
    """The `determinants` object of each line. Unknown values are left out."""
    unknown = {name: np.isnan(values) for name, values in working.determinants.items()}
    known = [name for name in unknown if not unknown[name].all()]
    column = objects(len(working.cells), {name: _figures(working.determinants[name]) for name in known})
    for row in np.flatnonzero(np.any([unknown[name] for name in known], axis=0)).tolist():
        column[row] = _UNKNOWN.sub(b"", column[row])
    return column


def _parts(table: Table) -> Column:
    parts = {name: table[name] for name in ("losses_cents", "congestion_cents")}
    parts = {"energy_cents": table["amount_cents"] - sum(parts.values())} | parts
    return objects(len(table), {name: numbers(cents) for name, cents in parts.items()})


def _details(working: Working) -> Iterator[list[bytes]]:
    """For each kind of record behind these lines, the field that lists a line's own."""
    for field, (cells, columns) in working.details.items():
        kept = np.flatnonzero(np.isin(cells, working.cells))
        kept = kept[np.argsort(cells[kept], kind="stable")]
        records = objects(
            len(kept),
            {name: decoded(v[kept], iso) if name == "time" else _figures(v[kept]) for name, v in columns.items()},
        )
        firsts, ends = (cells[kept].searchsorted(working.cells, side).tolist() for side in ("left", "right"))
        listing = b",%b:[%%b]" % orjson.dumps(field)
        yield [listing % b",".join(records[a:b]) if a < b else b"" for a, b in zip(firsts, ends, strict=True)]
