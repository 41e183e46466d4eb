"""Groups a day's costly intervals into events, and tells each in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from schemas.market_time import MINUTE, eastern
from schemas.tables import Array, Table

_LONGEST_PAUSE_MS = 15 * MINUTE
"""Costly intervals of one kind that are no further apart than this are one event."""
_LEAST_CENTS = 100


class CostlyEventKind(StrEnum):
    """What happened to a resource."""

    TRIP = auto()
    OFF_SCHEDULE = auto()
    REGULATION = auto()
    BUY_BACK = auto()


@dataclass(frozen=True)
class CostlyEvent:
    """Consecutive intervals of one day in which one thing cost a resource money. No cent is in two events."""

    resource: str
    participant: str
    kind: CostlyEventKind
    start: int
    end: int
    lost_cents: int
    buy_back_cents: int
    sold_instead_cents: int
    estimated: bool
    """Some of its intervals rest on a substitute for missing input."""
    what: str
    """What happened, as a sentence without its subject."""

    @property
    def cost_cents(self) -> int:
        return self.lost_cents + self.buy_back_cents - self.sold_instead_cents

    @property
    def text(self) -> str:
        return f"{self.resource} {self.what}"


def whole_dollars(cents: int) -> str:
    return f"{'-' if cents <= -50 else ''}${(abs(cents) + 50) // 100:,}"


def lost_cents(table: Table) -> Array:
    return np.asarray(table["off_schedule_cents"] + table["regulation_cents"] + table["penalty_cents"])


def _runs(rows: Table, marked: Array) -> Iterator[slice]:
    """The spans from the first to the last of marked rows that lie close together."""
    if len(at := np.flatnonzero(marked)):
        pauses = rows["time"][at[1:]] - rows["end"][at[:-1]]
        for run in np.split(at, np.flatnonzero(pauses > _LONGEST_PAUSE_MS) + 1):
            yield slice(int(run[0]), int(run[-1]) + 1)


def _trips(rows: Table) -> Iterator[slice]:
    """A trip is a fall to no output that the base point did not lead. It lasts until the unit is back on schedule."""
    actual, instructed, tolerance = rows["actual_mw"], rows["instructed_mw"], rows["tolerance_mw"]
    stopped, short = np.abs(actual) <= tolerance, instructed - actual > tolerance
    behind = short | (rows["day_ahead_mw"] - actual > tolerance)
    # A unit that is ramping down stays above its base point, so it is never short just before it stops.
    fell = ~stopped[:-1] & (actual[:-1] > 0) & stopped[1:] & (short[:-1] | short[1:]) & behind[1:]
    fell &= (rows["end"][:-1] == rows["time"][1:]) & ~rows["shutting_down"][:-1] & ~rows["shutting_down"][1:]
    done = 0
    for last_running in np.flatnonzero(fell).tolist():
        if last_running >= done:
            done = last_running + 1 + int(np.append(behind[last_running + 1 :], False).argmin())
            yield slice(last_running + (not short[last_running]), done)


def _mean_mw(rows: Table, mw: Array) -> str:
    mean = abs(float(np.average(mw, weights=rows["end"] - rows["time"])))
    return f"{mean:,.0f} MW" if mean >= 10 else f"{mean:.1f} MW"


def _bought_back(rows: Table) -> str:
    whole, energy, regulation = (int(rows[f"{part}buy_back_cents"].sum()) for part in ("", "energy_", "regulation_"))
    parts = {"energy": energy, "regulation": regulation, "reserves": whole - energy - regulation}
    *others, last = [name for name, cents in parts.items() if cents] or ["schedules"]
    products = f"{', '.join(others)} and {last}" if others else last
    return f"bought back day-ahead {products} for {whole_dollars(whole)}"


def _what(kind: CostlyEventKind, rows: Table, sold_instead: int) -> str:
    start, end = eastern(int(rows["time"][0])), eastern(int(rows["end"][-1]))
    span = f"from {start:%H:%M} to {end:%H:%M}" if end.date() == start.date() else f"from {start:%H:%M} to midnight"
    instead = f", and sold {whole_dollars(sold_instead)} more in real time" if sold_instead >= 50 else ""
    bought = f" It {_bought_back(rows)}{instead}." if rows["buy_back_cents"].any() else ""
    if kind is CostlyEventKind.TRIP:
        rest = " Missing its base points cost the rest." if bought and lost_cents(rows).sum() >= 50 else ""
        return f"tripped, and was short of its schedules {span}.{bought}{rest}"
    if kind is CostlyEventKind.BUY_BACK:
        return f"was scheduled for less than it had sold, {span}.{bought}"
    error_mw = rows["instructed_mw"] - rows["actual_mw"]
    if kind is CostlyEventKind.REGULATION:
        regulation = whole_dollars(int(rows["regulation_cents"].sum()))
        return f"did not follow its AGC signal closely {span}. Of the cost, {regulation} is regulation performance."
    side = "under" if (error_mw >= 0).all() else "over" if (error_mw <= 0).all() else "off"
    penalty = int(rows["penalty_cents"].sum())
    penalties = f" Of the cost, {whole_dollars(penalty)} is penalties." if penalty >= 50 else ""
    return f"ran {_mean_mw(rows, np.abs(error_mw))} {side} its base point {span}.{penalties}"


def _event(kind: CostlyEventKind, rows: Table) -> CostlyEvent:
    lost = 0 if kind is CostlyEventKind.BUY_BACK else int(lost_cents(rows).sum())
    buys = kind in (CostlyEventKind.TRIP, CostlyEventKind.BUY_BACK)
    buy_back = int(rows["buy_back_cents"].sum()) if buys else 0
    sold_instead = int(rows["sold_instead_cents"].sum()) if buy_back else 0
    resource, participant = (rows.names[int(rows[column][0])] for column in ("resource", "participant"))
    start, end, estimated = int(rows["time"][0]), int(rows["end"][-1]), bool(rows["estimated"].any())
    what = _what(kind, rows, sold_instead)
    return CostlyEvent(resource, participant, kind, start, end, lost, buy_back, sold_instead, estimated, what)


def events_of(rows: Table) -> Iterator[CostlyEvent]:
    """The events that cost a dollar or more, in one day's LOSSES of one resource and participant, in time order."""
    found, free = [], np.ones(len(rows), bool)
    for span in _trips(rows):
        found.append(_event(CostlyEventKind.TRIP, rows.take(span)))
        free[span] = False
    regulating = rows["regulating"]
    off = (np.abs(rows["instructed_mw"] - rows["actual_mw"]) > rows["tolerance_mw"]) | (rows["penalty_cents"] > 0)
    for kind, belongs, costly in (
        (CostlyEventKind.REGULATION, free & regulating, rows["regulation_cents"] > 0),
        (CostlyEventKind.OFF_SCHEDULE, free & ~regulating, off),
        (CostlyEventKind.BUY_BACK, free, rows["buy_back_cents"] > 0),
    ):
        found += [_event(kind, rows.take(span).take(belongs[span])) for span in _runs(rows, belongs & costly)]
    return (event for event in found if event.cost_cents >= _LEAST_CENTS)
