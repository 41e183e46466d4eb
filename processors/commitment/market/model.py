"""The whole program of a commitment run on a market, and its solution as a run of dispatch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.commitment.constraints import Terms, add_units
from processors.commitment.market.energy_bids import energy_bids
from processors.commitment.market.problem import CommitmentProblem
from processors.commitment.market.proxies import ProxyLimits
from processors.commitment.market.services import operating_limits, services
from processors.commitment.market.storage import storage
from processors.commitment.search import Search
from processors.dispatch.run import Run, Schedules, binding_limits
from processors.optimization.integer_program import IntegerProgram
from processors.optimization.prices import prices
from processors.optimization.transmission import TransmissionConstraints
from schemas.tables import Array


class CommitmentModel:
    """The program of one problem. A caller may add constraints to `program` before it solves.

    Only the units' own limits can leave it without a solution: every shortage has a price.
    """

    def __init__(self, problem: CommitmentProblem, watched: Sequence[int] = ()) -> None:
        self.problem, units = problem, problem.units
        self.program = program = IntegerProgram()
        self.variables = variables = add_units(program, units)
        self.energy = program.variables(
            ~units.must_off, np.minimum(units.low_mw, 0) - 1, np.maximum(units.high_mw, 0) + 1
        )
        """The variables of each unit's whole output. Their bounds never bind, so they take no part in a price."""
        output: Terms = [(units.low_mw, variables.on), (1, variables.steps), (-1, self.energy)]
        program.constrain(~units.must_off, 0, output, 0)
        self._on_line, self._off_line, self._requirements = services(program, problem, variables)
        self._storage = storage(program, problem, self.energy, self._on_line)
        self.proxies = ProxyLimits(program, problem, self.energy)
        self._cleared: Array
        self._cleared, spread = energy_bids(program, problem.bids) if problem.bids else (np.empty(0, np.int32), None)
        self.transmission = TransmissionConstraints(program, problem.case, self.energy, watched, spread)

    def commit(self, search: Search) -> None:
        """Finds the commitment, and leaves the program solved with it fixed."""
        with self.program.limited(search.seconds_left):
            self._add_losses()
        search.run(
            self.program, self.variables, self.transmission.solve, self._storage.discharging, self._storage.one_way
        )

    def relax(self) -> None:
        """Solves the linear relaxation."""
        self._add_losses()
        self.transmission.solve()

    def dispatch(self, search: Search) -> None:
        """Solves a problem whose statuses are all decided. Only storage can still need a search."""
        self.relax()
        if self._storage.does_both(self.program):
            self.commit(search)

    def _add_losses(self) -> None:
        """Losses are linear about the lossless relaxation, unless the case gives an operating point."""
        case = self.problem.case
        if case.losses and case.network.has_losses and case.operating_point is None:
            self.transmission.solve()
            point = self.transmission.injections()
            self.transmission.linearise_losses(point)
            self.problem = replace(self.problem, case=replace(case, operating_point=point))

    def on(self) -> Array:
        return self.program.values(self.variables.on) > 0.5

    def cleared_mw(self) -> Array:
        """What each block of the energy bids clears."""
        return self.program.values(self._cleared)

    def result(self, load_mw: Array | None = None) -> Run:
        """The schedules, and the duals as prices. `load_mw` weighs the buses of a zone, in place of the case's."""
        program, transmission, on_line, off_line = self.program, self.transmission, self._on_line, self._off_line
        case = self.problem.case
        case = replace(
            case, fleet=replace(case.fleet, online=self.on()), load_mw=case.load_mw if load_mw is None else load_mw
        )
        schedules = Schedules(
            program.values(self.energy),
            program.values(on_line.regulation),
            program.values(on_line.ten_minute),
            program.values(off_line.ten_minute),
            program.values(on_line.thirty_minute) + program.values(off_line.thirty_minute),
        )
        posted = prices(program, case, transmission, self._requirements, on_line.regulation)
        congestion = posted.congestion.copy()
        congestion[:, case.network.proxy_buses] += np.sum(self.proxies.congestion(), axis=0)
        injections = transmission.injections()
        flows, transfers = case.network.monitored(injections), program.values(transmission.transfers)
        binding = binding_limits(program, case, transmission, flows, transfers)
        return Run(
            case,
            operating_limits(self.problem),
            schedules,
            injections,
            transfers,
            transmission.shortage_mw(),
            schedules.energy,
            replace(posted, congestion=congestion),
            program.cost,
            [[*limits, *self.proxies.binding(period)] for period, limits in enumerate(binding)],
            list(transmission.limits),
            case.fleet.online[0] & ~self.problem.units.initial.on,
        )
