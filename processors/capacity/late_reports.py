"""The days of a month on which a late report is sanctioned (5.12.12.1)."""

from processors.capacity.market import MarketMonth
from schemas.capacity import LateReport, ReportKind
from schemas.market_time import eastern


def sanctioned_days(report: LateReport, month: MarketMonth) -> tuple[int, int]:
    """How many cost the lower rate, and how many the higher. Late day 1 is the day after `due`."""
    due = eastern(report.due).date()
    last_instant = month.end - 1 if report.received is None else min(report.received, month.end - 1)
    first, last = ((eastern(instant).date() - due).days for instant in (month.start, last_instant))
    sanctioned = [day for day in range(first, last + 1) if day >= month.parameters[f"late_{report.kind}_first_day"]]
    if report.kind is ReportKind.CERTIFICATION:
        return len(sanctioned), 0
    higher = sum(day >= month.parameters["late_information_higher_day"] for day in sanctioned)
    return len(sanctioned) - higher, higher
