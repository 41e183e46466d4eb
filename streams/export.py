"""The newest revision of every line on the settlements topic."""

from collections.abc import AsyncIterator, Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from processors.settlement.grid import Missing
from processors.settlement.lines import LINES
from schemas.lines import CHARGES
from schemas.market_time import parse_instant
from schemas.tables import Table
from streams.broker import SETTLEMENTS, Broker, TopicsError
from streams.reading import read_topic

_POSITIONS = {charge.value: position for position, charge in enumerate(CHARGES)}


def lines_table(lines: Sequence[dict[str, Any]]) -> Table:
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
        missing=[sum(Missing[name.upper()] for name in line["missing"]) for line in lines],
        sent=np.array(columns["revision"]),
        **columns,
    )


async def read_lines(broker: Broker, partitions: Iterable[int]) -> AsyncIterator[Table]:
    """Every revision, in each partition's order."""
    async for records in read_topic(broker, SETTLEMENTS, partitions):
        try:
            table = lines_table([orjson.loads(record.value) for record in records])
        except (ValueError, KeyError, TypeError) as error:
            first, last = records[0], records[-1]
            place = f"{first.topic} partition {first.partition}, offsets {first.offset} to {last.offset}"
            raise TopicsError(f"{place}: a message is not a line ({error!r})") from None
        yield table
