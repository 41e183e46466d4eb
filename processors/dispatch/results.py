"""Dispatch's results as the tables that settlement reads: prices to the cent, MW to three decimals."""

from collections.abc import Iterator, Sequence

import numpy as np

from processors.dispatch.dispatcher import BindingInterval
from processors.dispatch.market import Market
from processors.dispatch.proxy_prices import with_proxy_prices
from processors.dispatch.run import Run
from processors.optimization.modes import PICKUPS
from processors.optimization.network import NO_ZONE, ZONE_ORDER
from processors.optimization.program import ZERO
from schemas import tables
from schemas.dispatch import Unit
from schemas.market import RESERVE_PRODUCTS, ZONES, BidMode, Status
from schemas.market_time import ALWAYS, hour_of
from schemas.messages import Message
from schemas.tables import Array, Table, TableSchema
from schemas.topics import TOPICS

_PTIDS = {name: str(ptid) for name, ptid in ZONES.values()}


def cents(prices: Array) -> Array:
    return np.round(prices, 2) + 0.0


def megawatts(mw: Array) -> Array:
    return np.round(mw, 3) + 0.0


def load_resource(node: str) -> str:
    return f"LOAD_{node}"


def unit_table(market: Market, units: Sequence[Unit]) -> Table:
    """A unit is settled at its bus."""
    zones = [*ZONE_ORDER, ""]
    network = market.network
    return Table.of(
        tables.RESOURCES,
        resource=[unit.resource for unit in units],
        time=[unit.valid_from or ALWAYS for unit in units],
        participant=[unit.participant for unit in units],
        kind=[unit.kind.value for unit in units],
        price_node=[unit.bus for unit in units],
        zone=[zones[network.zone[network.bus_positions[unit.bus]]] for unit in units],
        uol_mw=[unit.uol_mw for unit in units],
        lol_mw=[unit.lol_mw for unit in units],
        regulation_rate=[unit.regulation_rate or np.nan for unit in units],
        traits=[";".join(sorted(set(unit.traits))) for unit in units],
    )


def message_tables(topic: str, messages: Sequence[Message]) -> list[Table]:
    return TOPICS[topic].to_tables(messages, np.zeros(len(messages), np.int64))


def registrations(market: Market) -> list[Table]:
    """The market's units, offers and parameters."""
    units, offers = unit_table(market, market.units.messages()), message_tables("bids", market.offers.messages())
    return [table for table in (units, market.overrides, *offers) if table]


def node_prices(run: Run, point: int) -> tuple[list[str], dict[str, Array]]:
    """Every zone that has a bus, then every bus. One part takes up the rounding, so that the three add up."""
    network, prices = run.case.network, run.prices
    zones = np.flatnonzero(~np.isnan(prices.zone_losses[point]))
    buses = [position for position, name in enumerate(network.buses) if name not in _PTIDS]
    losses = np.concatenate([prices.zone_losses[point, zones], prices.losses[point, buses]])
    congestion = np.concatenate([prices.zone_congestion[point, zones], prices.congestion[point, buses]])
    lbmp, energy = cents(prices.energy[point] + losses + congestion), cents(prices.energy[point])
    congestion = np.where(losses == 0, cents(lbmp - energy), cents(congestion))
    names = [ZONE_ORDER[zone] for zone in zones] + [network.buses[bus] for bus in buses]
    return names, {"lbmp": lbmp, "losses": cents(lbmp - energy - congestion), "congestion": congestion}


def ancillary_prices(run: Run, point: int) -> dict[str, Array]:
    """The reserve and regulation prices of a time point, by zone."""
    prices = run.prices
    reserves = zip(RESERVE_PRODUCTS, cents(prices.posted_reserves[point]).T, strict=True)
    return {f"reserve_{product}": price for product, price in reserves} | {
        "regulation_capacity": np.full(NO_ZONE, cents(prices.regulation_capacity[point])),
        "regulation_movement": np.full(NO_ZONE, cents(prices.regulation_movement[point])),
    }


def schedule_columns(run: Run, point: int, energy: str = "base_point_mw") -> dict[str, Array]:
    """The schedules of a time point, by unit. `energy` names the column for energy."""
    schedules = run.schedules
    columns = {
        energy: run.base_points_mw[point] * run.case.fleet.sign[point],
        "regulation_mw": schedules.regulation[point],
        "reserve_spin_mw": schedules.spin[point],
        "reserve_nonsync_mw": schedules.nonsync[point],
        "reserve_30min_mw": schedules.thirty_minute[point],
    }
    return {name: megawatts(values) for name, values in columns.items()}


def statuses(run: Run, point: int) -> list[str]:
    fleet, limits, energy = run.case.fleet, run.limits, run.schedules.energy[point]
    conditions = {
        Status.STARTUP: limits.starting[point] | (limits.startable[point] & (energy > ZERO)) | run.started,
        Status.SHUTDOWN: limits.stopping[point],
        Status.OUTPUT_LIMIT: fleet.intermittent[point] & ~fleet.fixed[point] & (energy < limits.high_mw[point] - 1e-3),
    }
    return list(
        np.select(list(conditions.values()), [status.value for status in conditions], Status.NORMAL.value).tolist()
    )


def price_tables(
    run: Run, point: int, start: int, end: int, schemas: tuple[TableSchema, TableSchema]
) -> Iterator[Table]:
    yield Table.of(schemas[0], zone=ZONE_ORDER, start=start, time=end, **ancillary_prices(run, point))
    nodes, prices = node_prices(run, point)
    ptids = [_PTIDS.get(node, "") for node in nodes]
    yield Table.of(schemas[1], node=nodes, ptid=ptids, start=start, time=end, **prices)


def posted_tables(market: Market, interval: BindingInterval) -> list[Table]:
    """The base points, prices and pickup of an interval, stamped with the end that it is expected to have."""
    run, point, fleet = interval.run, interval.point, interval.run.case.fleet
    modes = np.where(fleet.fixed[point], BidMode.FIXED.value, BidMode.FLEXIBLE.value).tolist()
    columns = schedule_columns(run, point)
    # An outage takes a transaction's base point, but not what RTC gave it.
    cut = fleet.transaction[point] & fleet.out[point]
    rtc_mw = np.where(cut, np.nan_to_num(fleet.schedule_mw * fleet.sign)[point], columns["base_point_mw"])
    units = Table.of(
        tables.BASE_POINTS,
        resource=market.resources[: len(modes)],
        time=interval.end,
        status=statuses(run, point),
        bid_mode=modes,
        rtc_mw=rtc_mw * fleet.border[point],
        **columns,
    )
    schemas = (tables.REAL_TIME_ANCILLARY, tables.REAL_TIME_PRICES)
    posted = [units.take(fleet.registered[point]), *price_tables(run, point, interval.start, interval.end, schemas)]
    if interval.mode in PICKUPS:
        zones = ";".join(sorted(interval.zones))
        posted.append(
            Table.of(tables.EVENTS, kind=interval.mode.value, time=interval.start, end=interval.end, zones=zones)
        )
    return posted


def closed_tables(market: Market, posted: Sequence[Table], start: int, end: int) -> Iterator[Table]:
    """The posted tables, stamped with the interval's actual end, which also decides the proxies' prices.

    An interval that crosses the top of an hour is split there, so that both hours have a base point.
    """
    cut = hour_of(end - 1)
    for table in posted:
        if table.schema is tables.EVENTS:
            yield table.replace(end=np.full(len(table), end))
            continue
        priced = with_proxy_prices(market, table, end) if table.schema is tables.REAL_TIME_PRICES else table
        for first, last in [(start, cut), (cut, end)] if cut > start else [(start, end)]:
            stamps = {"start": first, "time": last}
            yield priced.replace(
                **{name: np.full(len(table), stamps[name]) for name in stamps if name in table.columns}
            )
