"""The whole program of a commitment run on a market, and its solution as a run of dispatch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from processors.commitment.constraints import add_units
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
        output = [(units.low_mw, variables.on), (1, variables.steps), (-1, self.energy)]
        program.constrain(~units.must_off, 0, output, 0)
        self._on_line, self._off_line, self._requirements = services(program, problem, variables)
        self._storage = storage(program, problem, self.energy, self._on_line)
        self.proxies = ProxyLimits(program, problem, self.energy)
        self._cleared, spread = energy_bids(program, problem.bids) if problem.bids else (np.empty(0, np.int32), None)
        self.transmission = TransmissionConstraints(program, problem.case, self.energy, watched, spread)

    @classmethod
    def with_losses(
        cls, problem: CommitmentProblem, watched: Sequence[int] = (), seconds_left: Callable[[], float] = lambda: np.inf
    ) -> "CommitmentModel":
        """The model with losses linear about its own lossless relaxation, unless the case gives the point."""
        model, case = cls(problem, watched), problem.case
        if not (case.losses and case.network.has_losses) or case.operating_point is not None:
            return model
        with model.program.limited(seconds_left):
            model.transmission.solve()
        case = replace(case, operating_point=model.transmission.injections())
        return cls(replace(problem, case=case), model.transmission.limits)

    def commit(self, search: Search) -> None:
        """Finds the commitment, and leaves the program solved with it fixed."""
        search.run(self.program, self.variables, self.transmission.solve, self._storage.discharging)

    def dispatch(self, search: Search) -> None:
        """Solves a problem whose statuses are all decided. Only storage can still need a search."""
        self.transmission.solve()
        if self._storage.does_both(self.program):
            self.commit(search)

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
            transmission.shortage_mw(),
            schedules.energy,
            replace(posted, congestion=congestion),
            program.cost,
            [[*limits, *self.proxies.binding(period)] for period, limits in enumerate(binding)],
            list(transmission.limits),
            case.fleet.online[0] & ~self.problem.units.initial.on,
        )
