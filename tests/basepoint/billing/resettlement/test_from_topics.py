import asyncio
from collections import Counter

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from streams.kafka.writer import owner
from tests.support.ledger import command
from tests.support.market import Market, at
from tests.support.system import run
from tests.support.worker import PARTITIONS, WorkerProcess, flags, revisions, send, settled

SPAN = ("--start=2024-04-13", "--end=2024-04-14")


def six_hours():
    market = Market().resource()
    for hour in range(0, 6 * 3600, 3600):
        market.hour_of_prices(hour).telemetry(*[100 if hour == 0 else 110] * 12, start=hour)
        for end in range(hour + 300, hour + 3601, 300):
            market.base_point(110, end=end)
    return market


def test_input_older_than_the_horizon_is_kept_and_a_resettlement_posts_only_its_differences(broker):
    with WorkerProcess(broker, "--horizon-hours=2"):
        send(broker, six_hours().messages())
        settled(broker)
        before = revisions(broker)
        # Too late: 100 MW becomes 110, which also ends a penalty, and a price of 40 becomes 52. The last is in time.
        send(broker, Market().telemetry(110).price(3600, 3900, 52).telemetry(112, start=18_000).messages())
        assert sum(engine.late_rows for engine in settled(broker).checkpoints) == 2
        assert len(revisions(broker)) == len(before) + 1

        dry = run("resettle", "trial", *SPAN, "--dry-run", *flags(broker))
        assert dry.stdout.splitlines()[-1].split() == ["Total", "3", "153.34"]
        assert (
            "1 revisions were posted" in run("resettle", "noon", f"--start={at(3600)}", SPAN[1], *flags(broker)).stderr
        )
        assert run("resettle", "april", *SPAN, *flags(broker)).returncode == 0
        assert "0 revisions were posted" in run("resettle", "again", *SPAN, *flags(broker)).stderr

    posted = Counter(
        (line.run, line.charge, line.revision, line.amount_cents) for line in revisions(broker) if line.run
    )
    assert posted == {
        ("noon", "energy_imbalance", 2, 47_667): 1,
        ("april", "energy_imbalance", 2, 36_667): 1,
        ("april", "undergeneration", 2, 0): 1,
    }


def test_hours_that_are_still_a_workers_are_left_to_it(broker):
    send(broker, six_hours().messages())
    result = run("resettle", "early", *SPAN, *flags(broker))
    assert "84 more differ in hours that are still within the workers' horizon" in result.stderr
    assert revisions(broker) == []


def test_an_empty_span_is_refused():
    result = run("resettle", "x", "--start=2024-04-13", "--end=2024-04-13")
    assert (result.returncode, "is not after --start" in result.stderr) == (2, True)


def test_lines_that_rest_on_input_which_the_topics_have_lost_change_only_on_purpose(broker):
    async def make_telemetry_anew():
        async with broker.admin() as admin:
            await admin.delete_topics([broker.topic("telemetry")])
        await asyncio.sleep(1)
        await broker.create_topics(PARTITIONS)

    with WorkerProcess(broker, "--horizon-hours=2"):
        send(broker, six_hours().messages())
        settled(broker)
    before = revisions(broker)
    asyncio.run(make_telemetry_anew())
    result = run("resettle", "april", *SPAN, *flags(broker))
    assert (result.returncode, "6 hours for telemetry" in result.stderr, revisions(broker)) == (1, True, before)
    assert "G:undergeneration:20240413T140000Z" in run("resettle", "april", *SPAN, "--replace", *flags(broker)).stdout


def test_deleted_input_stops_only_the_resettlement_of_a_span_that_the_index_shows_it_bore_on(broker):
    async def delete_the_first_day():
        async with broker.admin() as admin:
            first_day = TopicPartition(broker.topic("telemetry"), owner(b"G", PARTITIONS))
            await admin.delete_records({first_day: RecordsToDelete(1)})

    def resettle(day):
        return command("resettle", "x", f"--start=2024-04-{day}", f"--end=2024-04-{day + 1}", *flags(broker))

    send(broker, Market().resource().telemetry(100).telemetry(100, start=10 * 86_400).messages())
    assert "deleted" not in resettle(13).err
    asyncio.run(delete_the_first_day())
    assert "deleted" in resettle(13).err
    assert "deleted" not in resettle(18).err
