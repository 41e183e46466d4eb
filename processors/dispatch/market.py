"""What the market knows over time. Files, Kafka and the demo all fill it with the same messages."""

import json
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from processors.dispatch.commitments import Commitments
from processors.dispatch.readings import Readings
from processors.dispatch.timeline import Timeline
from processors.optimization.demand_curves import Demand, check_curves, demands
from processors.optimization.fleet import Fleet, FleetState, unit_columns
from processors.optimization.loads import Loads
from processors.optimization.modes import action_end
from processors.optimization.network import ZONE_ORDER, Network
from processors.optimization.problem import DispatchProblem
from schemas.commitment import EnergyBid, StartUp
from schemas.dispatch import (
    Action,
    Commitment,
    Level,
    Load,
    MarketMessage,
    Mode,
    Requirement,
    Scarcity,
    Schedule,
    Trip,
    Unit,
)
from schemas.errors import InputError
from schemas.market import Kind
from schemas.market_time import ALWAYS, FOREVER, HOUR, SECOND, hour_of
from schemas.messages import Bid, ParameterValue, Samples
from schemas.parameters import parameters_at
from schemas.tables import PARAMETERS, Array, StringDictionary, Table


def _offer_columns(bids: Sequence[Bid]) -> dict[str, Array]:
    shape = len(bids) + 1, max((len(bid.steps) for bid in bids), default=1)
    to_mw, price = np.full(shape, np.inf), np.zeros(shape)
    for row, bid in enumerate(bids):
        to_mw[row, : len(bid.steps) - 1] = [step.to_mw for step in bid.steps[:-1]]
        price[row] = bid.steps[-1].price
        price[row, : len(bid.steps)] = [step.price for step in bid.steps]
    return {"to_mw": to_mw, "price": price, "offered": np.arange(shape[0]) < len(bids)}


def _schedule_columns(schedules: Sequence[Schedule]) -> dict[str, Array]:
    """The schedules are in order of unit and time. `since` is when the unit last came on line, or went off."""
    since, changed = np.full(len(schedules) + 1, -np.inf), np.zeros(len(schedules) + 1, bool)
    for row, schedule in enumerate(schedules):
        before = schedules[row - 1]
        if not row or before.resource != schedule.resource:
            since[row] = schedule.time
        elif (before.status is Commitment.ONLINE) != (schedule.status is Commitment.ONLINE):
            since[row], changed[row] = schedule.time, True
        else:
            since[row], changed[row] = since[row - 1], changed[row - 1]
    return {
        "since": since,
        "changed": changed,
        "online": np.array([*(schedule.status is Commitment.ONLINE for schedule in schedules), True]),
        "out": np.array([*(schedule.status is Commitment.OUT for schedule in schedules), False]),
        "scheduled": np.arange(len(schedules) + 1) < len(schedules),
        "schedule_mw": np.array([*(schedule.mw for schedule in schedules), None], float),
    }


class Market:
    """The units, offers, schedules, load and requirements received so far, from which each run's input is made.

    A later message for the same subject and time replaces the earlier one.
    """

    def __init__(self, network: Network, messages: Iterable[MarketMessage] = ()) -> None:
        self.network = network
        self.resources = StringDictionary()
        """Every name that a message has used. Its position is the unit's in each array."""
        self.units = Timeline(self._unit_columns)
        self.offers = Timeline(_offer_columns)
        self.schedules = Timeline(_schedule_columns)
        self.commitments = Commitments(self.resources)
        self.meters = Readings()
        self.levels = Readings()
        self.loads = Loads(network)
        self.trips: dict[tuple[str, int], Trip] = {}
        self.start_ups: dict[str, dict[float, float]] = {}
        """Each unit's cost of a start, by hours off."""
        self.energy_bids: list[EnergyBid] = []
        """Each is a block of its own, and replaces none."""
        self.overrides: Table | None = None
        self._first_load = FOREVER
        self._targets: dict[tuple[str, str, int], Requirement] = {}
        self._scarcities: dict[tuple[frozenset[str], int], Scarcity] = {}
        self._actions: dict[int, Action] = {}
        self._parameters: dict[tuple[str, int], ParameterValue] = {}
        self._demands: dict[tuple[int, ...], list[Demand]] = {}
        for message in messages:
            self.add(message)

    def add(self, message: MarketMessage) -> None:
        """Raises InputError, and changes nothing, if the message does not fit the network."""
        match message:
            case Unit():
                bus = self.network.bus(message.bus, f"unit {message.resource}")
                if bus in self.network.proxy_buses and message.kind not in (Kind.IMPORT, Kind.EXPORT):
                    cause = f"bus {message.bus} is a proxy, which takes only imports and exports"
                    raise InputError(f"{message.resource} is a {message.kind}, but {cause}")
                self.units.put(self._position(message.resource), message.valid_from or ALWAYS, message)
            case Bid():
                self.offers.put(self._position(message.resource), message.hour_start, message)
            case Schedule():
                self.schedules.put(self._position(message.resource), message.time, message)
            case Level():
                self.levels.add(self._position(message.resource), message.time, SECOND, [message.mwh])
            case Samples():
                step_ms = round(message.step_seconds * SECOND)
                self.meters.add(self._position(message.resource), message.start, step_ms, message.mw)
            case Load():
                self.loads.add(message)
                self._first_load = min(self._first_load, message.time)
            case Requirement():
                self._targets[message.product, message.region, message.hour_start] = message
            case Scarcity():
                self._scarcities[frozenset(message.zones), message.start] = message
            case Action():
                self._actions[message.start] = message
            case Trip():
                self._position(message.resource)
                self.trips[message.resource, message.start] = message
            case StartUp():
                self._add_start_up(message)
            case EnergyBid():
                node = self.loads.node(message.node)
                if message.kind != "load" and node not in ZONE_ORDER:
                    raise InputError(f"{message.resource} is at bus {node}, but a virtual bid stands at a zone")
                self.energy_bids.append(message.model_copy(update={"node": node}))
            case ParameterValue():
                check_curves({message.name: message.value})
                self._parameters[message.name, message.valid_from or ALWAYS] = message
                names, times = zip(*self._parameters, strict=True)
                values = [json.dumps(parameter.value) for parameter in self._parameters.values()]
                self.overrides = Table.of(PARAMETERS, name=names, time=times, value=values)
        self._demands.clear()

    def forget(self, before: int) -> None:
        """Drops what no run from then on can need."""
        for timeline in (self.units, self.offers, self.meters, self.levels, self.loads):
            timeline.forget(before)
        # A stop matters for as long as it can forbid a start, or change its cost.
        hours = [unit.min_down_hours for unit in self.units.messages()] + list(map(max, self.start_ups.values()))
        self.schedules.forget(before - round(max(hours, default=0) * HOUR))
        current = {(target.product, target.region, target.hour_start) for target in self._in_force(before)}
        self._targets = {key: t for key, t in self._targets.items() if t.hour_start > before or key in current}
        self._scarcities = {key: s for key, s in self._scarcities.items() if (s.end or FOREVER) > before}
        self._actions = {key: a for key, a in self._actions.items() if action_end(a) > before}
        self.energy_bids = [bid for bid in self.energy_bids if bid.hour_start >= hour_of(before)]
        self.trips = {key: trip for key, trip in self.trips.items() if (trip.end or FOREVER) > before}
        self._demands.clear()

    def parameters(self, instant: int) -> dict[str, Any]:
        return parameters_at(instant, self.overrides)

    def actions(self) -> list[Action]:
        """The corrective actions in order of time, both those that were ordered and those that trips set off."""
        actions = {}
        for trip in self.trips.values():
            if trip.mode is not Mode.NORMAL:
                start = trip.start + round(self.parameters(trip.start)["pickup_delay_seconds"]) * SECOND
                actions[start] = Action.model_construct(start=start, mode=trip.mode)
        return [action for _, action in sorted((actions | self._actions).items())]

    def tripped(self, instants: Array, known_at: int) -> Array:
        """Whether each unit is out at each instant, counting only the trips that have begun by `known_at`."""
        tripped = np.zeros((len(instants), len(self.resources)), bool)
        for trip in self.trips.values():
            if trip.start <= known_at:
                during = (trip.start <= instants) & (instants < (trip.end or FOREVER))
                tripped[:, self._position(trip.resource)] |= during
        return tripped

    def status_since(self, instants: Array, initial_hours: Array, *, by_quarter: bool = False) -> Array:
        """When each unit took the status that RTC, or else its schedules, give it at an instant.

        One that has had it from the start had had it for its `initial_hours` when the load forecast began.
        """
        columns = self.schedules.at(np.arange(len(self.resources)), instants)
        begins = min(self._first_load, int(instants[0]))
        known = columns["changed"] | (columns["since"] > begins)
        since = np.where(known, columns["since"], begins - initial_hours * HOUR)
        decided = self.commitments.at(instants, by_quarter=by_quarter)
        return np.where(np.isnan(decided["on"]), since, decided["since"])

    def fleet(self, instants: Array, known_at: int, *, by_quarter: bool = False) -> Fleet:
        """A unit is out while it has no registration, or lacks the offer that it needs.

        RTC's decisions outrank its schedules, but not an outage. `by_quarter` leaves RTC's starts on time.
        """
        everyone = np.arange(len(self.resources))
        columns = self.units.at(everyone, instants) | self.offers.at(everyone, instants)
        columns |= self.schedules.at(everyone, instants)
        del columns["scheduled"], columns["since"], columns["changed"]
        if self.commitments.decisions:
            decided = self.commitments.at(instants, by_quarter=by_quarter)
            columns["online"] = np.where(np.isnan(decided["on"]), columns["online"], decided["on"] == 1)
            columns["schedule_mw"] = np.where(np.isnan(decided["mw"]), columns["schedule_mw"], decided["mw"])
        priced = columns["offered"] | columns["fixed"] | columns["intermittent"] | columns["lesr"]
        columns["out"] |= ~columns["registered"] | ~priced | self.tripped(instants, known_at)
        columns["online"] &= ~columns["out"]
        columns["schedule_mw"] *= columns["sign"]
        return Fleet(**columns)

    def case(
        self, start: int, points: Sequence[int], *, hourly: bool = False, rtc_known_at: int | None = None
    ) -> DispatchProblem:
        """The input of a run whose first period begins at `start`.

        In dispatch, a time point takes the load at its instant, and the other input that held just before it. In an
        `hourly` run and in RTC, it takes all its input from the middle of its period.
        """
        if not self.resources:
            raise InputError("there are no units to dispatch")
        ends, midway = np.array(points, np.int64), hourly or rtc_known_at is not None
        instants = (ends + np.array([start, *points[:-1]])) // 2 if midway else ends - 1
        nodes = self.loads.nodes
        return DispatchProblem(
            self.network,
            start,
            points,
            self.fleet(instants, rtc_known_at or (start - 1 if hourly else start), by_quarter=midway),
            FleetState.unknown(len(self.resources)),
            nodes.by_bus(nodes.at(instants if midway else ends)),
            [self._demands_at(instant, scarcity=not hourly) for instant in instants.tolist()],
            self.parameters(start),
        )

    def _add_start_up(self, row: StartUp) -> None:
        costs = self.start_ups.get(row.resource, {}) | {row.hours_off: row.cost}
        for (_, warm), (hours, cold) in pairwise(sorted(costs.items())):
            if cold < warm:
                fall = f"from {warm:g} to {cold:g} at {hours:g} hours off"
                raise InputError(f"the start-up cost of {row.resource} falls {fall}; it may only rise")
        self.start_ups[row.resource] = costs

    def _position(self, resource: str) -> int:
        return int(self.resources.encode([resource])[0])

    def _unit_columns(self, units: Sequence[Unit]) -> dict[str, Array]:
        absent = Unit(resource="-", participant="-", bus=self.network.buses[0], uol_mw=0)
        rows = [unit_columns(unit) for unit in (*units, absent)]
        bus = np.array([self.network.bus_positions[unit.bus] for unit in (*units, absent)])
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        columns["transaction"] = columns["border"] & np.isin(bus, self.network.proxy_buses)
        columns["fixed"] |= columns["transaction"]
        return columns | {"bus": bus, "zone": self.network.zone[bus], "registered": np.arange(len(rows)) < len(units)}

    def _in_force(self, instant: int) -> list[Requirement]:
        return list({key[:2]: target for key, target in sorted(self._targets.items()) if key[2] <= instant}.values())

    def _demands_at(self, instant: int, *, scarcity: bool) -> list[Demand]:
        scarce = [s for s in self._scarcities.values() if scarcity and s.start <= instant < (s.end or FOREVER)]
        key = hour_of(instant), *map(id, scarce)
        if key not in self._demands:
            self._demands[key] = demands(self._in_force(instant), scarce, self.parameters(instant))
        return self._demands[key]
