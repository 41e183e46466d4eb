from datetime import date

import orjson
from hypothesis import given
from hypothesis import strategies as st

from basepoint.console.day import Day, LineSummary, span_of
from basepoint.console.history import History, Unposted, scratch_ledger
from tests.support.console import interval, two_units

DAY = date(2024, 4, 13)


def revisions():
    """Of one line: $300 for North, then $290 for South, then $280 for North again."""
    first = interval(0, market=two_units()).settle()["ALPHA", "energy_imbalance", 0]
    changes = [(1, "North", 30_000), (2, "South", 29_000), (3, "North", 28_000)]
    fields = ("revision", "participant", "amount_cents")
    return [first.model_copy(update=dict(zip(fields, change, strict=True))) for change in changes]


def brief(line):
    return LineSummary.of(orjson.loads(line.model_dump_json()))


def test_a_line_counts_once_however_far_the_ledger_has_come_and_the_tail_has_been_released():
    lines = revisions()
    with scratch_ledger() as ledger:
        for posted in range(4):
            ledger.post(lines[:posted])
            for released in range(posted + 1):
                history = History(ledger)
                for offset, line in enumerate(lines):
                    history.append(0, Unposted(offset, brief(line), line.model_dump_json().encode()))
                history.release({0: released - 1})
                assert history.unposted == 3 - released
                assert [line["amount_cents"] for line in history.snapshot().latest(*span_of(DAY))] == [28_000]
                assert history.snapshot().revisions(lines[0].id) == lines


@given(st.permutations([0, 0, 1, 1, 2, 2]))
def test_a_days_totals_do_not_depend_on_order_or_repeats(order):
    lines = list(map(brief, revisions()))
    accounts = Day(DAY, [lines[at] for at in order]).accounts(None)["ALPHA"]
    assert {name: account.cents.total() for name, account in accounts.items()} == {"North": 28_000}
