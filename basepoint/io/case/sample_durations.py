"""How long each sample holds, where its file does not say."""

import numpy as np

from basepoint.io.tabular.reader import Rows, take
from processors.settlement.determinants.signals import JITTER_MS
from schemas.limits import MAX_SAMPLE_SECONDS
from schemas.market_time import SECOND, TICK
from schemas.tables import Array

_LONGEST = MAX_SAMPLE_SECONDS * SECOND
_TIME_BITS = 42


class SampleDurations:
    """Learns each resource's most common spacing from all its rows, and then says how long each sample holds."""

    def __init__(self, resources: int) -> None:
        self._latest = np.zeros(resources, np.int64)
        self._spacings: Array = np.empty(0, np.int64)
        self._counts: Array = np.empty(0)
        self._opening_gaps: list[Array] = []
        self._usual = np.full(resources, TICK, np.int32)
        self._gaps = np.empty(0, np.int64)

    def learn(self, rows: Rows) -> None:
        """Takes each hour in turn, sorted by resource and time."""
        resource, time = rows["resource"], rows["time"]
        firsts = np.flatnonzero(np.append(True, resource[1:] != resource[:-1]))
        present, lasts = resource[firsts], np.append(firsts[1:], len(time)) - 1
        spacing = np.empty_like(time)
        np.subtract(time[1:], time[:-1], out=spacing[1:])
        spacing[firsts] = np.where(self._latest[present], time[firsts] - self._latest[present], 0)
        self._latest[present] = time[lasts]
        changes = np.append(True, spacing[1:] != spacing[:-1])
        changes[firsts] = True
        runs = np.flatnonzero(changes)
        keys = np.append(self._spacings, _key(resource[runs], np.minimum(spacing[runs], _LONGEST)))
        counts = np.append(self._counts, np.diff(runs, append=len(time)) * (spacing[runs] > 0))
        self._spacings, places = np.unique(keys, return_inverse=True)
        self._counts = np.bincount(places, counts)
        opening = firsts[np.isnan(rows["mw"][firsts])]
        self._opening_gaps.append(_key(resource[opening], time[opening]))

    def conclude(self) -> None:
        """Picks each resource's usual spacing. Call it after the last `learn` and before the first `apply`."""
        keys, counts = self._spacings[self._counts > 0], self._counts[self._counts > 0]
        resource, spacing = keys >> _TIME_BITS, keys & ((1 << _TIME_BITS) - 1)
        order = np.argsort(-counts, kind="stable")  # of spacings that are equally common, the shortest
        resources, best = np.unique(resource[order], return_index=True)
        self._usual[resources] = spacing[order[best]]
        for code in np.unique(resource[spacing % SECOND > 0]):
            own = slice(*resource.searchsorted([code, code + 1]))
            self._usual[code] = _usual_despite_jitter(spacing[own], counts[own])
        self._gaps = np.sort(np.concatenate([self._gaps, *self._opening_gaps]))

    def apply(self, rows: Rows) -> Rows:
        """Gives an hour's samples their durations, each ending no later than the next gap, and drops the gaps."""
        given, usual = rows["hold_ms"], self._usual.take(rows["resource"])
        rows = rows | {"hold_ms": np.where(given, given, usual) if given.any() else usual}
        missing = np.isnan(rows["mw"])
        if len(self._gaps) or missing.any():
            keys = _key(rows["resource"], rows["time"])
            gaps = np.sort(np.concatenate([self._gaps, keys[missing], [np.iinfo(np.int64).max]]))
            rows["hold_ms"] = np.minimum(rows["hold_ms"], gaps[np.searchsorted(gaps, keys)] - keys).astype(np.int32)
            rows = take(rows, ~missing)
        return rows


def _usual_despite_jitter(spacings: Array, counts: Array) -> int:
    """Jitter scatters one spacing over many values, so all those within a second of a whole second count together."""
    below, above = spacings // SECOND, -(-spacings // SECOND)
    seconds, places = np.unique(np.append(below, above), return_inverse=True)
    votes = np.append(counts, counts * (above > below))
    distance = np.bincount(places, votes * np.abs(np.tile(spacings, 2) - seconds[places] * SECOND))
    whole = int(seconds[np.lexsort((distance, -np.bincount(places, votes)))[0]]) * SECOND
    near = np.abs(spacings - whole) < JITTER_MS
    commonest = int(spacings[near][counts[near].argmax()])
    # Jitter cancels in the mean. A true step such as 2.5 s does not.
    mean = np.average(spacings[near], weights=counts[near])
    return whole if whole and abs(mean - whole) <= abs(mean - commonest) else commonest


def _key(resource: Array, time: Array) -> Array:
    return np.left_shift(resource, _TIME_BITS, dtype=np.int64) | time
