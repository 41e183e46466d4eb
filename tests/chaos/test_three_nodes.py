import asyncio
import random
from itertools import chain

from streams.kafka.reader import describe
from tests.chaos.faults import KINDS
from tests.chaos.series import Series, plan

QUICK_SET = [
    ["input_dated_200_days_ahead", "tombstones", "ledger_writer_frozen", "worker_frozen", "replies_lost"],
    ["input_unusable", "header_name_not_utf8", "worker_killed", "connections_cut", "node_killed"],
]


def test_a_quick_series_of_faults_on_three_nodes_ends_with_the_books_right(server, day, tmp_path):
    with Series(tmp_path, server, day, random.Random(1)) as series:
        series.run(QUICK_SET)
        topics = asyncio.run(describe(series.broker, ["telemetry", "prices", "state", "settlements"]))
    assert [topic.copies for topic in topics.values()] == [3, 3, 3, 3]


def test_a_plan_has_the_faults_asked_for_of_every_kind_and_one_for_each_target_in_a_round():
    rounds = plan(random.Random(5), 250)
    assert (len(list(chain(*rounds))), set(chain(*rounds))) == (250, set(KINDS))
    assert all(len({KINDS[name].target for name in names}) == len(names) for names in rounds)
