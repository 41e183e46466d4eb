"""The past bids and LBMPs from which reference levels are found, by unit and hour."""

from typing import NamedTuple

import numpy as np

from processors.mitigation.inputs import SERVICE_SCHEDULES, ScreenInput, picked, step_at
from processors.mitigation.market_days import is_peak
from processors.settlement.formulas.money import exceeds
from schemas.market_time import HOUR
from schemas.mitigation import Component
from schemas.tables import Array


class Sample(NamedTuple):
    """Values by unit and hour. NaN is an hour that does not count."""

    hours: Array
    values: Array

    def between(self, start: int, end: int) -> "Sample":
        chosen = slice(*self.hours.searchsorted([start, end]))
        return Sample(self.hours[chosen], self.values[:, chosen])


class BidHistory:
    """The day-ahead schedules of some units from `start` to `end`, and the bids that those schedules accepted."""

    def __init__(self, inputs: ScreenInput, units: Array, start: int, end: int) -> None:
        self._inputs, self._units = inputs, units[:, None]
        scheduled = inputs.schedules.table["time"]
        start, end = max(start, scheduled.min(initial=end)), min(end, scheduled.max(initial=0) + HOUR)
        self.hours = np.arange(start, max(start, end), HOUR)
        found = inputs.schedules.at(self._units, np.append(start - HOUR, self.hours))
        energy_mw, counted = found.get("energy_mw", 0.0), found.ok & (found.get("exclude", 0) == 0)
        self._starts = (counted & (energy_mw > 0))[:, 1:] & (energy_mw <= 0)[:, :-1]
        self._energy_mw = np.where(counted, energy_mw, 0.0)[:, 1:]
        self._served = {name: (counted & (found.get(mw, 0.0) > 0))[:, 1:] for name, mw in SERVICE_SCHEDULES.items()}
        self._bids: dict[Component, Sample] = {}
        self._peak, self._peak_hours = (0.0, -1.0), np.zeros(len(self.hours), bool)
        self._bands: tuple[bytes, list[Sample]] | None = None

    def set_peak(self, first_hour: float, last_hour: float) -> None:
        if self._peak != (first_hour, last_hour):
            self._peak, self._peak_hours = (first_hour, last_hour), is_peak(self.hours, first_hour, last_hour)
            self._bids, self._bands = {}, None

    def accepted_bids(self, component: Component) -> Sample:
        """The bids of starts at any hour, or else of the peak hours that have a schedule of the energy or service."""
        if component not in self._bids:
            if component is Component.START_UP:
                columns, accepted = self._starts.any(axis=0), self._starts
            else:
                columns, accepted = self._peak_hours, self._served.get(component, self._energy_mw > 0)
            bids = self._inputs.standing_value("day_ahead", component, self._units, self.hours[columns])
            self._bids[component] = Sample(self.hours[columns], np.where(accepted[:, columns], bids, np.nan))
        return self._bids[component]

    def band_bids(self, edges: Array) -> list[Sample]:
        """For each band, the bid in the peak hours that reach it. `edges` has each unit's band edges, from 0 up."""
        if self._bands is None or self._bands[0] != edges.tobytes():
            hours, energy_mw = self.hours[self._peak_hours], self._energy_mw[:, self._peak_hours]
            steps = self._inputs.bids["day_ahead"].steps
            first, count = self._inputs.standing_bid("day_ahead", self._units, hours)
            samples = []
            for low, top in zip(edges.T[:-1, :, None], edges.T[1:, :, None], strict=True):
                step = step_at(steps["to_mw"], first, count * exceeds(energy_mw, low), np.minimum(energy_mw, top))
                samples.append(Sample(hours, picked(steps["price"], step)))
            self._bands = edges.tobytes(), samples
        return self._bands[1]

    def lbmps(self, nodes: Array, start: int, end: int) -> tuple[Sample, Array]:
        """The day-ahead LBMPs at each unit's node from `start` to `end`, and its schedule in those hours."""
        window = Sample(self.hours, self._energy_mw).between(start, end)
        distinct, places = np.unique(nodes, return_inverse=True)
        prices = self._inputs.day_ahead_prices.at(distinct[:, None], window.hours).get("lbmp")
        return Sample(window.hours, prices[places]), window.values
