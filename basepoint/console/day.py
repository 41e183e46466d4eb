"""One market day's lines with running totals. The highest revision of a line counts, whatever the order of arrival."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from sys import intern
from typing import Any, NamedTuple, Self, TypeAlias

from processors.settlement.charges import RULES, off_schedule
from processors.settlement.formulas.rule import SettlementPeriod
from schemas.lines import Charge
from schemas.market_time import INTERVAL, hour_of, iso, midnight, parse_instant

LineJson: TypeAlias = Mapping[str, Any]
"""The JSON of a line."""

OFF_SCHEDULE = frozenset(rule.charge for rule in off_schedule.RULES)
PENALTIES = OFF_SCHEDULE | {Charge.REGULATION_PERFORMANCE}
DAY_AHEAD = frozenset(charge for charge, rule in RULES.items() if rule.period is SettlementPeriod.DAY_AHEAD)
POOR_PERFORMANCE = 0.9
"""The console's own threshold. The tariff has none: it charges for any shortfall."""


def span_of(day: date) -> tuple[int, int]:
    return midnight(day), midnight(day + timedelta(days=1))


class LineSummary(NamedTuple):
    """The few fields of a line that the console keeps in memory."""

    id: str
    resource: str
    participant: str
    charge: str
    start: int
    end: int
    amount_cents: int
    status: str
    revision: int
    performance_factor: float | None
    difference_mw: float | None

    @classmethod
    def of(cls, line: LineJson) -> Self:
        known = line.get("determinants", {})
        return cls(
            line["id"],
            intern(line["resource"]),
            intern(line["participant"]),
            intern(line["charge"]),
            parse_instant(line["start"]),
            parse_instant(line["end"]),
            line["amount_cents"],
            intern(line["status"]),
            line["revision"],
            known.get("performance_factor"),
            known.get("difference_mw"),
        )

    def shown(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "resource": self.resource,
            "participant": self.participant,
            "charge": self.charge,
            "start": iso(self.start),
            "end": iso(self.end),
            "amount_cents": self.amount_cents,
            "status": self.status,
            "revision": self.revision,
            "day_ahead": self.charge in DAY_AHEAD,
            "penalty": self.charge in PENALTIES,
        }


@dataclass
class Account:
    """One participant's lines for one resource, by line id, with their totals by charge."""

    lines: dict[str, LineSummary] = field(default_factory=dict)
    cents: Counter[str] = field(default_factory=Counter)
    hourly: Counter[tuple[int, str, bool]] = field(default_factory=Counter)
    """Cents by hour, by charge, and by whether the line is paid to the participant."""
    estimated: dict[str, LineSummary] = field(default_factory=dict)
    off_schedule: dict[str, LineSummary] = field(default_factory=dict)
    factors: dict[int, float] = field(default_factory=dict)
    """The performance factor of each regulating interval, by its end."""

    def add(self, line: LineSummary) -> None:
        self.lines[line.id] = line
        self.cents[line.charge] += line.amount_cents
        self.hourly[hour_of(line.start), line.charge, line.amount_cents > 0] += line.amount_cents
        if line.status == "estimated":
            self.estimated[line.id] = line
        if line.charge in OFF_SCHEDULE and line.difference_mw:
            self.off_schedule[line.id] = line
        if line.charge == Charge.REGULATION_MOVEMENT and line.performance_factor is not None:
            self.factors[line.end] = line.performance_factor

    def remove(self, line: LineSummary) -> None:
        del self.lines[line.id]
        self.cents[line.charge] -= line.amount_cents
        self.hourly[hour_of(line.start), line.charge, line.amount_cents > 0] -= line.amount_cents
        self.estimated.pop(line.id, None)
        self.off_schedule.pop(line.id, None)
        if line.charge == Charge.REGULATION_MOVEMENT:
            self.factors.pop(line.end, None)


class Day:
    """The newest revision of each line of one market day, in an account for each resource and participant."""

    def __init__(self, day: date, lines: Iterable[LineSummary] = ()) -> None:
        self.date = day
        self.start, self.end = span_of(day)
        self._accounts: defaultdict[str, defaultdict[str, Account]] = defaultdict(lambda: defaultdict(Account))
        self.take(lines)

    def take(self, lines: Iterable[LineSummary]) -> None:
        for line in lines:
            if not self.start <= line.start < self.end:
                continue
            accounts = self._accounts[line.resource]
            holder = next((account for account in accounts.values() if line.id in account.lines), None)
            if holder is not None:
                if holder.lines[line.id].revision >= line.revision:
                    continue
                holder.remove(holder.lines[line.id])
            accounts[line.participant].add(line)

    def accounts(self, participant: str | None) -> dict[str, dict[str, Account]]:
        """The accounts by resource and then by participant. With None for `participant`, everyone's are included."""
        visible = (
            (resource, {name: one for name, one in accounts.items() if one.lines and participant in (None, name)})
            for resource, accounts in self._accounts.items()
        )
        return {resource: accounts for resource, accounts in visible if accounts}

    def lines(self, participant: str | None, resource: str | None = None) -> Iterator[LineSummary]:
        for name, accounts in self.accounts(participant).items():
            if resource in (None, name):
                for account in accounts.values():
                    yield from account.lines.values()


class ResourceSummary:
    """One resource's totals over all its accounts, and how well it is following its signal at `now`."""

    def __init__(self, accounts: Mapping[str, Account], now: int | None) -> None:
        """`now` is None for a day other than today."""
        self.participants = sorted(accounts)
        self.cents: Counter[str] = Counter()
        self.estimated: list[LineSummary] = []
        factors: dict[int, float] = {}
        off: list[LineSummary] = []
        for account in accounts.values():
            self.cents.update(account.cents)
            self.estimated += account.estimated.values()
            factors |= account.factors
            off += account.off_schedule.values()
        self.mean_factor = sum(factors.values()) / len(factors) if factors else None
        self.factor = self.mean_factor
        self.off_line: LineSummary | None = None
        if now is not None:
            # The newest interval's lines may wait an interval for their input, so the one before it still counts.
            newest = max(factors, default=0)
            self.factor = factors[newest] if newest >= now - INTERVAL and factors else None
            recent = (line for line in off if line.end >= now - INTERVAL)
            self.off_line = max(recent, key=lambda line: line.end, default=None)
        self.poor = now is not None and self.factor is not None and self.factor < POOR_PERFORMANCE

    @property
    def off_signal(self) -> str | None:
        """In words, how the resource is off its signal now."""
        if self.off_line is not None:
            side = "over" if self.off_line.charge == Charge.OVERGENERATION else "under"
            return f"{self.off_line.difference_mw:,.1f} MW {side} schedule"
        return "Not following AGC" if self.poor else None

    def shown(self) -> dict[str, Any]:
        return sums(self.cents) | {
            "participants": self.participants,
            "off_signal": self.off_signal,
            "performance_factor": self.factor,
            "mean_performance_factor": self.mean_factor,
            "estimated_lines": len(self.estimated),
        }


def sums(cents: Mapping[str, int]) -> dict[str, int]:
    net, day_ahead = sum(cents.values()), sum(amount for charge, amount in cents.items() if charge in DAY_AHEAD)
    return {
        "net_cents": net,
        "day_ahead_cents": day_ahead,
        "real_time_cents": net - day_ahead,
        "penalty_cents": sum(amount for charge, amount in cents.items() if charge in PENALTIES),
    }


def by_charge(cents: Mapping[str, int]) -> list[dict[str, Any]]:
    """Lists the charges whose total is not zero, largest first."""
    ranked = sorted(cents.items(), key=lambda entry: (-abs(entry[1]), entry[0]))
    return [{"charge": charge, "amount_cents": amount} for charge, amount in ranked if amount]
