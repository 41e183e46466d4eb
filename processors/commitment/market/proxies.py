"""The limits on the schedules at proxy buses (4.4.4, 17.1.6.1)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors.commitment.constraints import Terms, earlier
from processors.commitment.market.problem import CommitmentProblem
from processors.dispatch.run import Binding
from processors.optimization.program import ZERO, Program
from schemas.tables import Array


class ProxyCongestion(NamedTuple):
    """What each kind of limit adds to the LBMP, by period and proxy. It is negative where imports are held back."""

    transfer: Array
    ramp: Array
    nyca_ramp: Array


class ProxyLimits:
    """The limits on each proxy's net import, on its change, and on the change of the sum of all.

    Each gives way at the Transmission Shortage Cost. The first period has a ramp only if the units' initial output is
    known at that proxy.
    """

    def __init__(self, program: Program, problem: CommitmentProblem, energy: Array) -> None:
        self._program, self._case = program, problem.case
        case, proxies, initial = problem.case, problem.case.network.proxies, problem.units.initial
        members = case.fleet.transaction[:, None] & (case.fleet.bus[:, None] == case.network.proxy_buses[:, None])
        every = np.ones(members.shape[:2], bool)
        self._net = net = program.variables(every, -np.inf, np.inf)
        program.constrain(every, 0, [(members, energy[:, None].repeat(len(proxies), axis=1)), (-1, net)], 0)

        def limit_mw(name: str) -> Array:
            given = (getattr(proxy, name) for proxy in proxies)
            return np.array([np.inf if mw is None else mw for mw in given], float)

        self._before = before = np.zeros(every.shape)
        before[0] = np.where(members[0] & initial.on, initial.mw, 0).sum(axis=1)
        self._low_mw, self._high_mw, self._ramp_mw = -limit_mw("export_mw"), limit_mw("import_mw"), limit_mw("ramp_mw")
        self._nyca_ramp_mw = nyca_mw = case.parameters["nyca_ramp_mw"]
        change: Terms = [(1, net), (-1, earlier(net))]
        self._transfer = self._limit(every, self._low_mw, [(1, net)], self._high_mw)
        self._ramp = self._limit(~np.isnan(before), before - self._ramp_mw, change, before + self._ramp_mw)
        total = before.sum(axis=1)
        self._nyca_ramp = self._limit(~np.isnan(total) & bool(proxies), total - nyca_mw, change, total + nyca_mw)

    def _limit(self, where: Array, low: Array, terms: Terms, high: Array) -> Array:
        cost = self._case.parameters["transmission_shortage_cost"]
        over = self._program.variables(where[..., None].repeat(2, axis=-1), 0, np.inf, cost)
        return self._program.constrain(where, low, [*terms, (np.array([1, -1]), over)], high)

    def congestion(self) -> ProxyCongestion:
        """One more MW in a period adds to the rise into it, and takes from the rise into the next."""
        transfer, ramp, nyca = map(self._program.duals, (self._transfer, self._ramp, self._nyca_ramp))
        nyca = np.broadcast_to((nyca - earlier(nyca, -1, 0))[:, None], ramp.shape)
        return ProxyCongestion(transfer, ramp - earlier(ramp, -1, 0), nyca)

    def binding(self, period: int) -> Iterator[Binding]:
        """The limits that have a shadow price. The positive direction is import."""
        net = self._program.values(self._net)
        change = net[period] - (net[period - 1] if period else self._before[0])
        rows = [(self._nyca_ramp[period], "NYCA ramp", change.sum(), -self._nyca_ramp_mw, self._nyca_ramp_mw)]
        for place, proxy in enumerate(self._case.network.proxies):
            limits, ramp_mw = (self._low_mw[place], self._high_mw[place]), self._ramp_mw[place]
            rows.append((self._transfer[period, place], f"{proxy.bus} transfer", net[period, place], *limits))
            rows.append((self._ramp[period, place], f"{proxy.bus} ramp", change[place], -ramp_mw, ramp_mw))
        for row, name, mw, low_mw, high_mw in rows:
            if abs(price := -float(self._program.duals(row))) > ZERO:
                yield Binding(name, "", float(mw), float(high_mw if price > 0 else low_mw), price)
