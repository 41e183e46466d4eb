"""The messages that say what each run of dispatch and of real-time commitment found."""

from processors.commitment.real_time.sequence import RtcOutcome
from processors.dispatch import results
from processors.dispatch.commitments import acted_on
from processors.dispatch.dispatcher import BindingInterval
from processors.dispatch.run import Binding
from processors.optimization.network import ZONE_ORDER
from schemas.dispatch_topics import (
    RTC_RUNS,
    RUNS,
    Constraint,
    RtcProxyPrice,
    RtcReport,
    RtcSchedule,
    RunReport,
    TimePoint,
)
from schemas.market_time import iso
from streams.kafka.writer import OutgoingMessage

_MOST_CONSTRAINTS_REPORTED = 100


def _constraint(row: Binding) -> Constraint:
    rounded = row._replace(flow_mw=round(row.flow_mw, 3) + 0.0, shadow_price=round(row.shadow_price, 2))
    return Constraint(**rounded._asdict())


def run_report(posting: BindingInterval) -> OutgoingMessage:
    run, points = posting.run, []
    for point, instant in list(enumerate(run.case.points))[posting.point :]:
        nodes, prices = results.node_prices(run, point)
        costliest = sorted(run.binding[point], key=lambda row: -abs(row.shadow_price))[:_MOST_CONSTRAINTS_REPORTED]
        points.append(
            TimePoint(
                time=iso(instant),
                lbmp={
                    node: lbmp for node, lbmp in zip(nodes, prices["lbmp"].tolist(), strict=True) if node in ZONE_ORDER
                },
                shortage_mw=float(results.megawatts(run.shortage_mw[point])),
                constraints=[_constraint(row) for row in costliest],
            )
        )
    report = RunReport(
        start=iso(posting.start), end=iso(posting.end), mode=posting.mode, failure=posting.failure, points=points
    )
    return OutgoingMessage(RUNS, None, report.model_dump_json().encode())


def rtc_report(outcome: RtcOutcome) -> OutgoingMessage:
    posting = outcome.posting
    schedules = [
        RtcSchedule(resource=resource, time=iso(row.time), on=row.on, mw=row.mw)
        for resource, rows in (posting.decisions if posting else {}).items()
        for row in acted_on(rows)
    ]
    prices = [
        RtcProxyPrice(bus=row.bus, start=iso(row.quarter), lbmp=row.lbmp, congestion=round(row.congestion, 2) + 0.0)
        for row in (posting.proxy_prices if posting else ())
    ]
    report = RtcReport(
        posted_at=iso(outcome.posted_at), failure=outcome.failure, schedules=schedules, proxy_prices=prices
    )
    return OutgoingMessage(RTC_RUNS, None, report.model_dump_json().encode())
