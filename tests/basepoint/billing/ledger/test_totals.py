import random
from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from basepoint import LedgerError
from basepoint.billing.invoices.periods import close_period, closed_periods, preview
from basepoint.billing.ledger.totals import read_totals
from schemas.market_time import parse_instant
from tests.support.ledger import line

SINCE = datetime.fromisoformat("2024-11-01T22:00:00-04:00")
"""The lines run from here over the day of 25 hours."""


def history(seed):
    """Revisions that change amounts, signs, status and participant, and withdraw lines."""
    draw, revisions = random.Random(seed), defaultdict(int)
    places = [
        (draw.choice("GH"), draw.choice(["da_energy", "lesr_energy"]), 20 * draw.randrange(240)) for _ in range(150)
    ]
    for resource, charge, minutes in (draw.choice(places) for _ in range(400)):
        revisions[resource, charge, minutes] += 1
        yield line(
            draw.choice([0, draw.randint(-999, 999), draw.randint(1, 999)]),
            revisions[resource, charge, minutes],
            resource=resource,
            charge=charge,
            minutes=minutes,
            since=SINCE,
            participant=draw.choice("PPPQ"),
            status=draw.choice(["complete", "estimated"]),
        )


def expected(lines, by, start, end, participant):
    sums = defaultdict(lambda: [0] * 5)
    for each in {each.id: each for each in lines}.values():
        instant, cents = int(each.start.timestamp()) * 1000, each.amount_cents
        if cents and (start or 0) <= instant < (end or 2**60) and participant in (None, each.participant):
            day = each.start.astimezone(ZoneInfo("America/New_York")).replace(hour=0, minute=0, fold=0)
            keys = dict(each) | {"hour": instant - instant % 3_600_000, "day": int(day.timestamp()) * 1000}
            own = (10**6, max(cents, 0), min(cents, 0), 1, each.status == "estimated")
            key = tuple(keys[name] for name in by)
            sums[key] = [a + b for a, b in zip(sums[key], own, strict=True)]
    return {key: tuple(values) for key, values in sums.items()}


@pytest.fixture
def lines(ledger):
    posted = list(history(1))
    for at in range(0, len(posted), 37):
        ledger.post(posted[at : at + 37])
    return posted


def test_totals_are_the_sums_of_the_newest_revisions_over_any_span(ledger, lines):
    times = ["2024-11-01T22:30", "2024-11-02", "2024-11-02T23:10", "2024-11-03T01:30-05:00", "2024-11-04T07:00"]
    starts = [None, *map(parse_instant, times)]
    spans = [(start, end) for at, start in enumerate(starts) for end in (*starts[at + 1 :], None)]
    with ledger.database.reading() as connection:
        for start, end in spans:
            for by, who in [((), None), (("day", "participant"), None), (("charge", "hour", "resource"), "Q")]:
                assert read_totals(connection, by, start, end, participant=who) == expected(lines, by, start, end, who)


@pytest.mark.parametrize("until", ["2024-11-04", "2024-11-03T07:00", "2024-11-03T07:10"])
def test_an_invoice_is_the_sum_and_count_of_its_postings(ledger, lines, until):
    booked, end = defaultdict(lambda: (0, 0)), parse_instant(until)
    for each in ledger.postings():
        if each.line.start.timestamp() * 1000 < end:
            cents, count = booked[key := (each.participant, each.line.resource, each.line.charge)]
            booked[key] = cents + each.change_cents, count + 1
    items = close_period(ledger, end).items
    assert {(i.participant, i.resource, i.charge): (i.amount_cents, i.postings) for i in items} == booked


def test_a_period_is_not_closed_on_totals_that_another_program_changed(ledger):
    ledger.post([line(100)])
    with ledger.database.writing() as connection:
        connection.exec_driver_sql("UPDATE day_totals SET paid_cents = 101")
    with pytest.raises(LedgerError, match="1 postings of 100 cents, but its running totals say 1 of 101"):
        close_period(ledger, parse_instant("2024-05-01"))
    assert closed_periods(ledger) == []


@pytest.mark.parametrize("together", [True, False])
def test_amounts_whose_total_would_overflow_are_refused(ledger, together):
    huge = [line(2**62 - 1, minutes=5 * number) for number in range(3)]
    if not together:
        ledger.post(huge[:2])
    with pytest.raises(LedgerError):
        ledger.post(huge)
    ledger.post(huge[:2])
    assert [item.amount_cents for item in preview(ledger, parse_instant("2024-05-01")).items] == [2**63 - 2]
