"""One RTC run (4.4.1): its commitments and schedules, and the prices that the proxy buses need."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processors.commitment.constraints import earlier
from processors.commitment.market.model import CommitmentModel
from processors.commitment.market.problem import (
    CommitmentProblem,
    chosen_output,
    fixed_blocks,
    with_commitment,
    with_free_blocks,
)
from processors.commitment.real_time.problem import RtcProblem, decides_status, hourly_scheduled_until, notice_ms
from processors.commitment.schedules import ramp_to_minimum_ms
from processors.commitment.search import Search, SearchOptions
from processors.dispatch.commitments import Decision, Posting, ProxyPrice
from processors.dispatch.results import cents, megawatts
from processors.dispatch.run import Run
from schemas.commitment import ProxyScheduling
from schemas.market_time import ALWAYS, HOUR
from schemas.tables import Array


def run_rtc(problem: RtcProblem, options: SearchOptions) -> Posting:
    """Raises SolveError if it finds no commitment. At the time limit, it posts the best that it has."""
    search = Search(options, "RTC")
    model = _model(problem, problem.commitment, problem.watched)
    model.commit(search)
    run = model.result()
    decisions = dict(_decisions(problem, run))
    fleet = run.case.fleet
    if not run.case.network.proxies:
        return Posting(problem.posted_at, decisions, [])
    if (fixed_blocks(fleet) & fleet.online).any():
        units = with_free_blocks(with_commitment(model.problem.units, fleet.online), fleet)
        model = _model(problem, replace(model.problem, units=units), run.watched)
        model.dispatch(Search(options, "RTC"))
    return Posting(problem.posted_at, decisions, list(_proxy_prices(problem.posted_at, model)))


def _begins(run: Run) -> Array:
    return np.array([run.case.start, *run.case.points[:-1]])


def _model(problem: RtcProblem, commitment: CommitmentProblem, watched: Sequence[int]) -> CommitmentModel:
    """Adds the rules of the hourly proxies: a scheduled hour is kept, and any other is level."""
    model = CommitmentModel(commitment, watched)
    held = ~np.isnan(problem.held_mw)
    model.program.constrain(held, problem.held_mw, [(1, model.energy)], problem.held_mw)
    within_hour = np.array([commitment.case.start, *commitment.case.points[:-1]])[:, None] % HOUR > 0
    level = problem.hourly & earlier(problem.hourly, 1, False) & within_hour & ~held
    model.program.constrain(level, 0, [(1, model.energy), (-1, earlier(model.energy))], 0)
    return model


def _decisions(problem: RtcProblem, run: Run) -> Iterator[tuple[str, list[Decision]]]:
    """A row wherever a unit's status or schedule changes, and a last one that hands it back to its own rows."""
    fleet, initial, end = run.case.fleet, problem.commitment.units.initial, run.case.points[-1]
    decides, chosen, mw = decides_status(fleet), chosen_output(fleet), megawatts(run.schedules.energy * fleet.sign)
    early_ms = np.minimum(ramp_to_minimum_ms(run), notice_ms(fleet))
    for unit in np.flatnonzero(decides | chosen.any(axis=0)).tolist():
        was_on, since = bool(initial.on[unit]), round(max(run.case.start - initial.hours[unit] * HOUR, ALWAYS))
        rows: list[Decision] = []
        for period, quarter in enumerate(_begins(run).tolist()):
            on, time = bool(fleet.online[period, unit]), quarter
            if on and not was_on and decides[unit]:
                time = max(quarter - int(early_ms[period, unit]), since)
            was_on, since = on, since if on == was_on else quarter
            wanted = on if decides[unit] else None, float(mw[period, unit]) if chosen[period, unit] else None
            if not rows or wanted != (rows[-1].on, rows[-1].mw):
                rows.append(Decision(quarter, time, *wanted, since))
        yield problem.resources[unit], [*rows, Decision(end, end)]


def _proxy_prices(posted_at: int, model: CommitmentModel) -> Iterator[ProxyPrice]:
    """Reading: an hourly proxy takes the hour's mean, since the program may put a limit's whole price in one period."""
    run = model.result()
    network, begins = run.case.network, _begins(run)
    parts = np.array([run.prices.lbmp[:, network.proxy_buses], *model.proxies.congestion()])
    for place, proxy in enumerate(network.proxies):
        hourly = proxy.scheduling is ProxyScheduling.HOURLY
        for quarter in begins[begins >= hourly * hourly_scheduled_until(posted_at)].tolist():
            together = begins // HOUR == quarter // HOUR if hourly else begins == quarter
            lbmp, *congestion = parts[:, together, place].mean(axis=1)
            yield ProxyPrice(proxy.bus, quarter, float(cents(lbmp)), *map(float, congestion))
