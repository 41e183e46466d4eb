"""The two families that need the network: balance with losses, and transmission limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processors.optimization.problem import DispatchProblem
from processors.optimization.program import Program
from schemas.tables import Array

_TOLERANCE_MW = 1e-5
_ADDED_AT_ONCE = 20


class SpreadInjections(NamedTuple):
    """Variables, by time point and node, each of which injects at several buses."""

    variables: Array
    shares: Array
    """By time point, node and bus."""


class TransmissionConstraints:
    """The power balance and the flow limits of a program.

    Few limits ever bind, so a limit is added only if it is `watched`, or once a solution breaks it.
    """

    def __init__(
        self,
        program: Program,
        case: DispatchProblem,
        energy: Array,
        watched: Sequence[int],
        spread: SpreadInjections | None = None,
    ) -> None:
        self._program, self._case, self._energy = program, case, energy
        lines, points = case.network.dc_lines, len(case.points)
        self._spread = spread or SpreadInjections(
            np.empty((points, 0), np.int32), np.empty((points, 0, len(case.network.buses)))
        )
        low, high = [line.min_mw for line in lines], [line.max_mw for line in lines]
        cost = case.network.dc_line_prices * case.weights
        self.transfers = program.variables(np.ones((points, len(lines)), bool), low, high, cost)
        self.limits: list[int] = []
        self.rows = np.empty((points, 0), np.int32)
        self._add_balance()
        self._add_limits(list(watched))

    def _add_balance(self) -> None:
        """Supply = load + losses, to first order about the operating point. A gap either way is priced."""
        case, network, point = self._case, self._case.network, self._case.operating_point
        self.delivery_factors = np.ones(case.load_mw.shape)
        demand = np.zeros(len(case.points))
        if case.losses and point is not None:
            self.delivery_factors *= network.delivery_factors(point)
            demand += network.losses(point) - ((1 - self.delivery_factors) * point).sum(axis=1)
        demand += (self.delivery_factors * case.load_mw).sum(axis=1)
        costs = case.weights * [case.parameters["energy_shortage_cost"], case.parameters["energy_surplus_cost"]]
        self._gap = self._program.variables(np.ones(costs.shape, bool), 0, np.inf, costs)
        terms = [
            (np.take_along_axis(self.delivery_factors, case.fleet.bus, axis=1), self._energy),
            (self.delivery_factors @ network.dc_injections.T, self.transfers),
            (np.einsum("tnb,tb->tn", self._spread.shares, self.delivery_factors), self._spread.variables),
            (np.array([1, -1]), self._gap),
        ]
        self.balance = self._program.constrain(np.ones(len(demand), bool), demand, terms, demand)

    def linearise_losses(self, operating_point: Array) -> None:
        """Replaces the balance with one about these injections. The next solve starts from the last."""
        free = np.full(len(self.balance), np.inf)
        self._program.change_constraints(self.balance, -free, free)
        self._program.change_variables(self._gap, *np.zeros((3, *self._gap.shape)))
        self._case = replace(self._case, operating_point=operating_point)
        self._add_balance()

    def _add_limits(self, limits: list[int]) -> None:
        """A flow past its limit costs the Transmission Shortage Cost, which caps the shadow price (17.1.4)."""
        if not limits:
            return
        case, network = self._case, self._case.network
        factors = network.shift_factors(limits)
        fixed_flow_mw = network.idle_mw[limits] - case.load_mw @ factors.T
        cost = case.parameters["transmission_shortage_cost"] * case.weights[..., None]
        over = self._program.variables(np.ones((*fixed_flow_mw.shape, 2), bool), 0, np.inf, cost)
        terms = [
            (factors[:, case.fleet.bus].swapaxes(0, 1), self._energy[:, None].repeat(len(limits), axis=1)),
            (factors @ network.dc_injections.T, self.transfers[:, None].repeat(len(limits), axis=1)),
            (factors @ self._spread.shares.swapaxes(1, 2), self._spread.variables[:, None].repeat(len(limits), axis=1)),
            (np.array([1, -1]), over),
        ]
        low, high = network.low_mw[limits] - fixed_flow_mw, network.high_mw[limits] - fixed_flow_mw
        self.rows = np.hstack(
            [self.rows, self._program.constrain(np.ones(fixed_flow_mw.shape, bool), low, terms, high)]
        )
        self.limits += limits

    def solve(self) -> Array:
        """Solves until no limit outside the program is broken. Returns the flows, by time point and limit."""
        network = self._case.network
        while True:
            self._program.solve()
            flows = network.monitored(self.injections())
            excess = np.maximum(flows - network.high_mw, network.low_mw - flows).max(axis=0)
            excess[self.limits] = 0
            broken = np.flatnonzero(excess > _TOLERANCE_MW)
            if not len(broken):
                return flows
            self._add_limits(broken[np.argsort(-excess[broken], kind="stable")[:_ADDED_AT_ONCE]].tolist())

    def injections(self) -> Array:
        case, values = self._case, self._program.values
        injections: Array = values(self.transfers) @ case.network.dc_injections - case.load_mw
        injections += np.einsum("tn,tnb->tb", values(self._spread.variables), self._spread.shares)
        np.add.at(injections, (np.arange(len(injections))[:, None], case.fleet.bus), values(self._energy))
        return injections

    def shortage_mw(self) -> Array:
        """The load that is not served at each time point. A surplus is negative."""
        return np.asarray(self._program.values(self._gap) @ [1, -1])
