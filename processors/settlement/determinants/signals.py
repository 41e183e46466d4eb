"""Telemetry or AGC samples as a step function of time, and its means."""

from typing import NamedTuple

import numpy as np

from processors.settlement.sorted_table import Lookup, SortedTable, key_of
from schemas.market_time import FOREVER, SECOND
from schemas.tables import Array

JITTER_MS = SECOND
"""A hole between samples, or a sample's reach into an interval, that is shorter than this is the clock's error."""


class Held(NamedTuple):
    """For each resource, a value and the instant until which it holds."""

    mw: Array
    until: Array


class Means(NamedTuple):
    """A signal's time-weighted mean over each interval, and how well its samples cover the interval."""

    mw: Array
    """The mean over the time that samples cover. NaN unless `present`."""
    present: Array
    """Samples cover more of the interval than jitter would."""
    complete: Array
    """The interval has no gap."""


class Signal:
    """One hour of some resources' samples.

    A sample holds for its step, or until the next if that comes sooner or under a second later.
    """

    def __init__(self, samples: SortedTable, resources: Array, carried: Held) -> None:
        """`carried` is the last sample before the hour, if it still holds or ended under a second before."""
        self._resources = resources[:, None]
        self._samples = samples = samples.only(resources)
        # Keys of two resources lie further apart than any hold, so a resource's last sample keeps its own.
        step_ms = samples.table["hold_ms"]
        held_ms = np.empty(len(samples), np.int64)
        np.subtract(samples.keys[1:], samples.keys[:-1], out=held_ms[:-1])
        held_ms[-1:] = FOREVER
        before_gap = np.flatnonzero(held_ms >= step_ms + JITTER_MS)
        held_ms[before_gap] = step_ms[before_gap]
        self._held_ms = held_ms
        first = samples.at_or_after(resources, 0).get("time", carried.until)
        until = np.where(first < carried.until + JITTER_MS, first, carried.until)
        self._carried = Held(carried.mw[:, None], until[:, None])

    def before(self, instants: Array, rows: Array | slice = slice(None)) -> Held:
        """The last sample that starts before each instant."""
        return self._held(self._samples.at_or_before(self._resources[rows], instants - 1), rows)

    def _held(self, found: Lookup, rows: Array | slice = slice(None)) -> Held:
        held_ms = self._held_ms[found.index] if len(self._samples) else 0
        until = np.where(found.ok, found.get("time", 0) + held_ms, self._carried.until[rows])
        return Held(found.get("mw", self._carried.mw[rows]), until)

    def at(self, instants: Array, rows: Array | slice = slice(None)) -> Array:
        """The value at each instant, or NaN."""
        held = self.before(instants + 1, rows)
        return np.where(held.until > instants, held.mw, np.nan)

    def means(self, edges: Array) -> Means:
        """The means between consecutive edges. No interval's result depends on a sample stamped after its end."""
        starts = self._samples.keys.searchsorted(key_of(self._resources, edges))
        crossing = self._held(self._samples.found(self._resources, starts - 1))
        overhang_ms = np.maximum(crossing.until - edges, 0)
        covered_ms = _sums(self._held_ms, starts) - np.diff(overhang_ms)
        energy = _sums(self._samples.table["mw"] * self._held_ms, starts) - np.diff(crossing.mw * overhang_ms)

        # A sample that stops just short of an interval's end holds to it: the next may be unread, or in the next hour.
        length_ms = np.diff(edges)
        short_ms = np.minimum(_jitter(edges[1:] - crossing.until[:, 1:]), length_ms)
        covered_ms += short_ms
        energy += crossing.mw[:, 1:] * short_ms

        present = (covered_ms - _jitter(overhang_ms[:, :-1]) >= JITTER_MS) | (covered_ms == length_ms)
        mw = np.divide(energy, covered_ms, out=np.full(energy.shape, np.nan), where=present)
        return Means(mw, present, present & (length_ms - covered_ms < JITTER_MS))


def _jitter(spans_ms: Array) -> Array:
    """The spans that are short enough to be jitter, and 0 for the others."""
    return np.asarray(spans_ms * ((spans_ms > 0) & (spans_ms < JITTER_MS)))


def _sums(values: Array, starts: Array) -> Array:
    """Sums `values` between neighbouring positions in each row of `starts`. The ranges must cover every value."""
    filled = np.diff(starts) > 0
    sums = np.zeros(filled.shape, values.dtype)
    sums[filled] = np.add.reduceat(values, starts[:, :-1][filled])
    return sums
