"""Telemetry or AGC samples as a step function of time, and its means."""

from typing import NamedTuple

import numpy as np

from processors.settlement.rows import Found, Rows, key_of
from schemas.tables import Array


class Held(NamedTuple):
    """For each resource, a value and the instant until which it holds."""

    mw: Array
    until: Array


class Signal:
    """One hour of some resources' samples. A sample holds for its step, or until the next if that comes sooner."""

    def __init__(self, samples: Rows, resources: Array, carried: Held) -> None:
        """`carried` is what still holds from before the hour."""
        self._resources = resources[:, None]
        self._samples = samples = samples.only(resources)
        # Keys of two resources lie further apart than any hold, so a resource's last sample keeps its own.
        held_ms = samples.table["hold_ms"].astype(np.int64)
        np.minimum(held_ms[:-1], np.diff(samples.keys), out=held_ms[:-1])
        self._held_ms = held_ms
        first = samples.at_or_after(resources, 0).get("time", carried.until)
        self._carried = Held(carried.mw[:, None], np.minimum(carried.until, first)[:, None])

    def before(self, instants: Array, rows: Array | slice = slice(None)) -> Held:
        """The last sample that starts before each instant."""
        return self._held(self._samples.at_or_before(self._resources[rows], instants - 1), rows)

    def _held(self, found: Found, rows: Array | slice = slice(None)) -> Held:
        held_ms = self._held_ms[found.index] if len(self._samples) else 0
        until = np.where(found.ok, found.get("time", 0) + held_ms, self._carried.until[rows])
        return Held(found.get("mw", self._carried.mw[rows]), until)

    def at(self, instants: Array, rows: Array | slice = slice(None)) -> Array:
        """The value at each instant, or NaN."""
        held = self.before(instants + 1, rows)
        return np.where(held.until > instants, held.mw, np.nan)

    def means(self, edges: Array) -> tuple[Array, Array]:
        """Between each two edges: the mean over the time that samples cover (or NaN), and that time in ms."""
        starts = self._samples.keys.searchsorted(key_of(self._resources, edges))
        crossing = self._held(self._samples.found(self._resources, starts - 1))
        overhang_ms = np.maximum(crossing.until - edges, 0)
        covered_ms = _sums(self._held_ms, starts) - np.diff(overhang_ms)
        energy = _sums(self._samples.table["mw"] * self._held_ms, starts) - np.diff(crossing.mw * overhang_ms)
        return np.divide(energy, covered_ms, out=np.full(energy.shape, np.nan), where=covered_ms > 0), covered_ms


def _sums(values: Array, starts: Array) -> Array:
    """The sum of `values` between each two neighbours in a row of `starts`. Together they must reach every value."""
    filled = np.diff(starts) > 0
    sums = np.zeros(filled.shape, values.dtype)
    sums[filled] = np.add.reduceat(values, starts[:, :-1][filled])
    return sums
