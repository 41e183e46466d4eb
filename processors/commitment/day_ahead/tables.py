"""The day-ahead market's results as the tables that settlement reads."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from processors.commitment.day_ahead.passes import ClearedDay
from processors.dispatch import results
from processors.dispatch.market import Market
from processors.optimization.network import NO_ZONE, ZONE_ORDER
from schemas import tables
from schemas.market_time import HOUR
from schemas.tables import Table


def buyer_table(market: Market) -> Table:
    """The loads and the virtual bidders. A load that bids belongs to the participant that bids it."""
    nodes = market.loads.nodes
    rows = {
        results.load_resource(node): (participant, "load", node)
        for node, participant in zip(nodes.names, nodes.participants, strict=True)
    }
    rows |= {bid.resource: (bid.participant, bid.kind, bid.node) for bid in market.energy_bids}
    zones = [market.network.zone[market.loads.buses(node)[0]] for _, _, node in rows.values()]
    return Table.of(
        tables.RESOURCES,
        resource=list(rows),
        participant=[participant for participant, _, _ in rows.values()],
        kind=[kind for _, kind, _ in rows.values()],
        price_node=[node for _, _, node in rows.values()],
        zone=["" if zone == NO_ZONE else ZONE_ORDER[zone] for zone in zones],
    )


def cleared_tables(market: Market, day: ClearedDay) -> Iterator[Table]:
    """The schedules of units, loads and virtual bidders, and the prices."""
    run, loads = day.run, list(map(results.load_resource, market.loads.nodes.names))
    cleared: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for block, mw in zip(day.blocks, day.cleared_mw.tolist(), strict=True):
        cleared[block.hour_start][block.resource] += mw
    for point, end in enumerate(run.case.points):
        start, columns = end - HOUR, results.schedule_columns(run, point, "energy_mw")
        units = Table.of(tables.DAY_AHEAD, resource=market.resources, time=start, **columns)
        yield units.take(run.case.fleet.registered[point])
        bought = dict(zip(loads, day.unbid_load_mw[point].tolist(), strict=True)) | cleared[start]
        energy_mw = results.megawatts(np.array(list(bought.values())))
        yield Table.of(tables.DAY_AHEAD, resource=list(bought), time=start, energy_mw=energy_mw)
        yield from results.price_tables(run, point, start, end, (tables.DAY_AHEAD_ANCILLARY, tables.DAY_AHEAD_PRICES))
