"""A small deployment on real Kafka, and the faults that Kafka's administrators cause."""

import asyncio
import uuid
from collections import defaultdict

from aiokafka.admin import RecordsToDelete

from basepoint import settle
from basepoint.io.case.write import write_case
from streams.kafka.broker import SETTLEMENTS
from streams.kafka.ranges import partitions_of
from streams.kafka.reader import describe, end_offsets, read_topic
from streams.kafka.writer import publisher
from streams.settlement.export import line_fields
from streams.settlement.progress import wait_for_workers
from tests.support.ledger import command, content, standing, total
from tests.support.market import Market, at
from tests.support.worker import WorkerProcess, flags

NAMES = [f"G{number}" for number in range(6)]
SPAN = ("--start=2024-04-13", "--end=2024-04-14")


def hours(first, last, names=NAMES):
    """Each unit is 10 MW short, so each hour's penalty depends on the limit that the hour before carries over."""
    market = Market()
    for name in names if first == 0 else ():
        market.resource(name)
    for hour in range(first * 3600, last * 3600, 3600):
        for name in names:
            market.day_ahead(name, hour, energy_mw=50).telemetry(*[100] * 12, name=name, start=hour)
            for end in range(hour + 300, hour + 3601, 300):
                market.base_point(150 if end % 3600 == 0 else 110, name, end)
        market.hour_of_prices(hour)
    return market.send("clock", through=at(last * 3600))


class LedgerProcess(WorkerProcess):
    SUBCOMMAND = "ledger"


class Deployment:
    def __init__(self, broker, folder, partitions=2):
        self.broker, self.folder, self.ledger = broker, folder, folder / "ledger.db"
        self._sent = []
        asyncio.run(broker.create_topics(partitions))

    def send(self, market):
        async def work(messages):
            async with publisher(self.broker) as out:
                await out.send(messages)

        self._sent.append([each for each in market.sent if each[0] != "clock"])
        asyncio.run(work(market.messages()))

    def worker(self):
        return WorkerProcess(self.broker, "--horizon-hours=2")

    def settle(self, *markets):
        """Sends each market in turn to a worker that runs, and waits for it."""

        async def wait():
            return await wait_for_workers(self.broker, await self.broker.create_topics(), 60)

        for market in markets or [Market()]:
            self.send(market)
            assert asyncio.run(wait()).caught_up

    def run(self, name, *arguments, ledger=True):
        horizon = ["--horizon-hours=2"] if name == "rebuild" else []
        return command(name, *flags(self.broker), *horizon, *arguments, *[f"--ledger={self.ledger}"] * ledger)

    def post(self):
        result = self.run("ledger", "--to-end")
        assert result.status == 0, result.err
        return result

    def case(self, name="case"):
        """All that was sent, as a folder. A later message replaces an earlier one with the same resource and time."""
        market = Market()
        times = ("resource", "node", "zone", "market", "start", "hour_start", "interval_end")
        newest = {(topic, *map(fields.get, times)): (topic, fields) for sent in self._sent for topic, fields in sent}
        market.sent = list(newest.values())
        write_case(self.folder / name, market.take())
        return self.folder / name

    def revisions(self):
        """The numbers that the topic has for each line."""
        numbers = defaultdict(list)
        for fields in filter(None, map(line_fields, self.records())):
            numbers[fields["id"]].append(fields["revision"])
        return {name: sorted(found) for name, found in numbers.items()}

    def records(self):
        async def work():
            return [record async for batch in read_topic(self.broker, SETTLEMENTS) for record in batch]

        return asyncio.run(work())

    def expected(self):
        settled = settle(self.case(f"case-{uuid.uuid4().hex}"))
        return content(settled.lines()), settled.total_cents

    def assert_right(self):
        """The ledger equals `settle`, the audit is clean, and the topic repeats and skips no revision."""
        self.post()
        assert (standing(self.ledger), total(self.ledger)) == self.expected()
        audit = self.run("audit", *SPAN)
        assert (audit.status, audit.out) == (0, ""), audit.err
        assert [found for found in self.revisions().values() if found != list(range(1, len(found) + 1))] == []

    def delete_topic(self, name):
        async def work():
            async with self.broker.admin() as admin:
                await admin.delete_topics([self.broker.topic(name)])
            while await describe(self.broker, [name]):
                await asyncio.sleep(0.05)

        asyncio.run(work())

    def delete_records(self, name):
        async def work():
            ends = await end_offsets(self.broker, await partitions_of(self.broker, [name]))
            async with self.broker.admin() as admin:
                await admin.delete_records({at: RecordsToDelete(end) for at, end in ends.items()})

        asyncio.run(work())

    def write(self, *values, partition=0):
        """Puts these values on the settlements topic, as another program might."""

        async def work():
            async with self.broker.producer() as producer:
                for value in values:
                    await producer.send_and_wait(self.broker.topic(SETTLEMENTS), value, b"G0", partition)

        asyncio.run(work())
