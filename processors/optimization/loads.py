"""The load forecast, by zone or bus, and how it spreads over the buses."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from processors.optimization.network import NO_ZONE, ZONE_ORDER, Network
from schemas.dispatch import Load
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.market import ZONE_NAMES
from schemas.tables import Array


@dataclass(frozen=True)
class LoadNodes:
    """The places that have load: each zone or bus with a forecast, then each other bus with a load of its own."""

    names: list[str]
    participants: list[str]
    zones: list[str]
    shares: sparse.csr_array
    """By bus and node."""
    forecasts: list[tuple[Array, Array]]
    constant_mw: Array

    def at(self, instants: Array) -> Array:
        """MW by instant and node. Before its first value and after its last, a forecast stays level."""
        load = np.empty((len(instants), len(self.names)))
        for node, forecast in enumerate(self.forecasts):
            load[:, node] = np.interp(instants, *forecast)
        load[:, len(self.forecasts) :] = self.constant_mw
        return load

    def by_bus(self, load_mw: Array) -> Array:
        return np.asarray(self.shares @ load_mw.T).T


class Loads:
    """The load forecasts received so far, by zone or bus."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.forecasts: dict[str, dict[int, Load]] = {}
        self._nodes: LoadNodes | None = None

    def add(self, load: Load) -> None:
        self.forecasts.setdefault(self.node(load.node), {})[load.time] = load
        self._nodes = None

    def node(self, name: str) -> str:
        """A bus's name, or NYISO's name for a zone. Raises InputError if no load can be there."""
        network = self._network
        node = name if name in network.bus_positions else ZONE_NAMES.get(name.upper(), name)
        if node in self.forecasts:
            return node
        if not len(buses := self.buses(node)):
            if node in ZONE_ORDER:
                raise InputError(f"zone {node} has load, but no bus is in it")
            raise InputError(unknown("zone or bus", node, [*ZONE_ORDER, *network.buses]))
        if buses[0] in network.proxy_buses:
            raise InputError(f"bus {node} is a proxy, so it can have no load; write an export instead")
        return node

    def forget(self, before: int) -> None:
        for forecast in self.forecasts.values():
            for time in sorted(time for time in forecast if time <= before)[:-1]:
                del forecast[time]

    def span(self) -> tuple[int, int] | None:
        """The first and last instants that have a forecast."""
        times = [time for forecast in self.forecasts.values() for time in forecast]
        return (min(times), max(times)) if times else None

    @property
    def nodes(self) -> LoadNodes:
        self._nodes = self._nodes or self._compile()
        return self._nodes

    def buses(self, node: str) -> Array:
        network = self._network
        if node in ZONE_ORDER:
            return np.flatnonzero(network.zone == ZONE_ORDER.index(node))
        return np.array([network.bus_positions[node]] if node in network.bus_positions else [], int)

    def _compile(self) -> LoadNodes:
        network, names = self._network, sorted(self.forecasts)
        members = [self.buses(node) for node in names]
        weights = [np.maximum(network.load_mw[buses], 0) for buses in members]
        shares = [
            weight / weight.sum() if weight.sum() else np.full(len(weight), 1 / len(weight)) for weight in weights
        ]
        rest = np.setdiff1d(np.flatnonzero(network.load_mw), np.concatenate([[], *members]))
        members += list(rest[:, None])
        series = [[self.forecasts[node][time] for time in sorted(self.forecasts[node])] for node in names]
        entries = np.concatenate([*shares, np.ones(len(rest))]), np.concatenate([[], *members]).astype(int)
        starts = np.cumsum([0, *map(len, members)])
        zones = (network.zone[buses[0]] for buses in members)
        return LoadNodes(
            [*names, *(network.buses[bus] for bus in rest)],
            [loads[-1].participant for loads in series] + [Load.model_fields["participant"].default] * len(rest),
            ["" if zone == NO_ZONE else ZONE_ORDER[zone] for zone in zones],
            sparse.csc_array((*entries, starts), shape=(len(network.buses), len(members))).tocsr(),
            [(np.array([load.time for load in loads]), np.array([load.mw for load in loads])) for loads in series],
            network.load_mw[rest],
        )
