"""A DC network: flows, losses, shift factors, and the limits that dispatch must respect."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from schemas.commitment import Proxy
from schemas.dispatch import Branch, Bus, ContingencyBranch, DcLine, InterfaceBranch
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.market import ZONES
from schemas.tables import Array

BASE_MVA = 100.0
ZONE_ORDER = tuple(name for name, _ in ZONES.values())
NO_ZONE = len(ZONE_ORDER)


class Limit(NamedTuple):
    """A weighted sum of branch flows that must stay between two bounds."""

    name: str
    contingency: str
    branches: Array
    weights: Array
    low_mw: float
    high_mw: float


def _positions(what: str, names: Sequence[str]) -> dict[str, int]:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{what} {twice[0]} is listed twice")
    return {name: position for position, name in enumerate(names)}


def _find(positions: Mapping[str, int], what: str, name: str, referrer: str) -> int:
    if name not in positions:
        raise InputError(f"{referrer}: {unknown(what, name, positions)}")
    return positions[name]


def _one_limit(name: str, values: Iterable[float | None], absent: float) -> float:
    given = sorted({value for value in values if value is not None})
    if len(given) > 1:
        raise InputError(f"interface {name}: its rows give two limits, {given[0]:g} and {given[1]:g} MW")
    return given[0] if given else absent


class Network:
    """The buses, branches and flow limits of a DC power flow.

    Injections are MW by bus, in the last axis. The reference bus takes up any imbalance.
    """

    def __init__(
        self,
        buses: Sequence[Bus],
        branches: Sequence[Branch] = (),
        interfaces: Sequence[InterfaceBranch] = (),
        contingencies: Sequence[ContingencyBranch] = (),
        dc_lines: Sequence[DcLine] = (),
        proxies: Sequence[Proxy] = (),
        dc_line_prices: Sequence[float] = (),
    ) -> None:
        if not buses:
            raise InputError("the network has no buses")
        self.buses = [bus.bus for bus in buses]
        self.bus_positions = _positions("bus", self.buses)
        self.zone = np.array([ZONE_ORDER.index(bus.zone) if bus.zone else NO_ZONE for bus in buses])
        self.load_mw = np.array([bus.load_mw for bus in buses], float)
        self.proxies = list(proxies)
        self.proxy_buses = np.array([self.bus(proxy.bus, "proxies") for proxy in proxies], int)
        self.zone[self.proxy_buses] = NO_ZONE
        for bus in self.proxy_buses[self.load_mw[self.proxy_buses] != 0]:
            raise InputError(f"bus {self.buses[bus]} is a proxy, so its load_mw must be 0; write an export instead")
        self.reference = next((position for position, bus in enumerate(buses) if bus.reference), 0)
        for name in set(self.buses) & set(ZONE_ORDER):
            if np.flatnonzero(self.zone == ZONE_ORDER.index(name)).tolist() != [self.bus_positions[name]]:
                raise InputError(f"bus {name} has a zone's name, so it must be that zone's only bus")

        self.branches = [branch.branch for branch in branches]
        self._branch_positions = _positions("branch", self.branches)
        self._incidence = self._links(branches, [f"branch {name}" for name in self.branches], -1.0)
        self._refuse_islands(self._incidence, "the network")
        susceptance = np.array([1 / (branch.x * branch.tap) for branch in branches])
        self._resistance = np.array([branch.r for branch in branches]) / BASE_MVA
        self.has_losses = bool(self._resistance.any())
        self._others = np.delete(np.arange(len(buses)), self.reference)
        self._flow_of_angle = (sparse.diags_array(susceptance, shape=(len(branches),) * 2) @ self._incidence).tocsr()
        self._flow_of_angle = self._flow_of_angle[:, self._others]
        try:
            self._factors = splu((self._incidence[:, self._others].T @ self._flow_of_angle).tocsc())
        except RuntimeError:
            raise InputError("the network's reactances cancel out, so its flows have no solution") from None
        shifted = -susceptance * np.radians([branch.shift_degrees for branch in branches]) * BASE_MVA
        self._idle_flows = shifted - self._transfers(self._incidence.T @ shifted)

        self.dc_lines = list(dc_lines)
        self.dc_line_prices = np.array(dc_line_prices or [0.0] * len(dc_lines), float)
        """The $/MWh of what each line sends."""
        arriving = np.array([1 - line.loss for line in dc_lines])
        self.dc_injections = -self._links(dc_lines, [f"DC line {line.line}" for line in dc_lines], -arriving).toarray()

        self.limits = [*self._branch_limits(branches), *self._interface_limits(interfaces)]
        self.limits += self._contingency_limits(branches, contingencies)
        self.low_mw = np.array([limit.low_mw for limit in self.limits])
        self.high_mw = np.array([limit.high_mw for limit in self.limits])
        starts = np.cumsum([0, *(len(limit.branches) for limit in self.limits)])
        weights = np.concatenate([[], *(limit.weights for limit in self.limits)])
        columns = np.concatenate([[], *(limit.branches for limit in self.limits)]).astype(int)
        self._monitor = sparse.csr_array((weights, columns, starts), shape=(len(self.limits), len(branches)))
        self.idle_mw: Array = self._monitor @ self._idle_flows
        """The flow on each limit that phase shifters alone drive."""
        self._shift_factors: dict[int, Array] = {}

    def bus(self, name: str, referrer: str) -> int:
        return _find(self.bus_positions, "bus", name, referrer)

    def flows(self, injections: Array) -> Array:
        return np.asarray(self._transfers(injections) + self._idle_flows)

    def monitored(self, injections: Array) -> Array:
        """The flow on each limit."""
        return np.asarray(self._monitor @ self.flows(injections).T).T

    def losses(self, injections: Array) -> Array:
        return np.asarray(self.flows(injections) ** 2 @ self._resistance)

    def delivery_factors(self, injections: Array) -> Array:
        """17.1.1: one less the losses that one more MW at each bus would cause."""
        return 1 - self._sensitivity(2 * self._resistance * self.flows(injections))

    def shift_factors(self, limits: Sequence[int]) -> Array:
        """17.1.1: the flow on each of these limits for one MW from each bus to the reference."""
        if new := [limit for limit in limits if limit not in self._shift_factors]:
            self._shift_factors.update(zip(new, self._sensitivity(self._monitor[new].toarray()), strict=True))
        return np.array([self._shift_factors[limit] for limit in limits]).reshape(len(limits), len(self.buses))

    def _transfers(self, injections: Array) -> Array:
        return np.asarray(self._flow_of_angle @ self._factors.solve(injections[..., self._others].T)).T

    def _sensitivity(self, weights: Array) -> Array:
        result = np.zeros((*weights.shape[:-1], len(self.buses)))
        result[..., self._others] = self._factors.solve(self._flow_of_angle.T @ weights.T).T
        return result

    def _links(self, links: Sequence[Branch | DcLine], names: list[str], at_end: Array | float) -> sparse.csr_array:
        ends = [
            self.bus(bus, name) for link, name in zip(links, names, strict=True) for bus in (link.from_bus, link.to_bus)
        ]
        values = np.ones((len(links), 2))
        values[:, 1] = at_end
        rows = np.repeat(np.arange(len(links)), 2)
        return sparse.csr_array((values.ravel(), (rows, np.array(ends, int))), shape=(len(links), len(self.buses)))

    def _refuse_islands(self, incidence: sparse.csr_array, subject: str) -> None:
        _, parts = connected_components(abs(incidence).T @ abs(incidence), directed=False)
        if cut_off := [self.buses[bus] for bus in np.flatnonzero(parts != parts[self.reference])]:
            listed = ", ".join(cut_off[:10]) + (f" and {len(cut_off) - 10} more" if len(cut_off) > 10 else "")
            raise InputError(
                f"{subject} has an island: no branch in service leads from the reference bus "
                f"{self.buses[self.reference]} to bus {listed}"
            )

    def _branch_limits(self, branches: Sequence[Branch]) -> Iterable[Limit]:
        for position, branch in enumerate(branches):
            if branch.limit_mw:
                yield Limit(branch.branch, "", np.array([position]), np.ones(1), -branch.limit_mw, branch.limit_mw)

    def _interface_limits(self, rows: Sequence[InterfaceBranch]) -> Iterable[Limit]:
        by_name: dict[str, list[InterfaceBranch]] = {}
        for row in rows:
            by_name.setdefault(row.interface, []).append(row)
        for name, own in by_name.items():
            members = [_find(self._branch_positions, "branch", row.branch, f"interface {name}") for row in own]
            low = _one_limit(name, (row.min_mw for row in own), -np.inf)
            high = _one_limit(name, (row.max_mw for row in own), np.inf)
            if low > high or low == -high == -np.inf:
                raise InputError(f"interface {name} needs a min_mw, a max_mw, or both in that order")
            yield Limit(name, "", np.array(members), np.array([row.direction for row in own], float), low, high)

    def _contingency_limits(self, branches: Sequence[Branch], rows: Sequence[ContingencyBranch]) -> Iterable[Limit]:
        for name in dict.fromkeys(row.contingency for row in rows):
            referrer = f"contingency {name}"
            out = np.unique(
                [_find(self._branch_positions, "branch", r.branch, referrer) for r in rows if r.contingency == name]
            )
            left = np.setdiff1d(np.arange(len(branches)), out)
            self._refuse_islands(self._incidence[left], f"after {referrer}, the network")
            transfers = self._transfers(self._incidence[out].toarray()).T
            takes_over = transfers @ np.linalg.inv(np.eye(len(out)) - transfers[out])
            for position in left[np.abs(takes_over[left]).max(axis=1) > 1e-9]:
                branch = branches[position]
                if limit_mw := branch.emergency_limit_mw or branch.limit_mw:
                    members, weights = np.append(out, position), np.append(takes_over[position], 1)
                    yield Limit(branch.branch, name, members, weights, -limit_mw, limit_mw)
