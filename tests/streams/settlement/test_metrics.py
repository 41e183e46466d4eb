import subprocess
import time

import pytest
from prometheus_client import generate_latest

from streams.kafka.writer import OutgoingMessage
from streams.runtime.web import started
from streams.settlement.app import SettlementApp
from streams.settlement.checkpoint import Checkpoint
from streams.settlement.embedded import Embedded
from tests.support.market import START, Market
from tests.support.system import require


class Pipeline:
    def __init__(self, app):
        self.metrics, self.send = app.metrics, Embedded(app).send

    def __call__(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"basepoint_{name}", labels)

    def series(self):
        return [sample for family in self.metrics.registry.collect() for sample in family.samples]


@pytest.fixture
async def pipeline():
    async with started(app := SettlementApp()):
        yield Pipeline(app)


def regulating(market, name, index):
    market.resource(name, regulation_rate=5).day_ahead(name, regulation_mw=10).bid((200, 20), name=name)
    market.base_point(100, name, regulation_mw=10, movement_mw=30, performance_index=index)
    return market.telemetry(100, name=name).agc(100, name=name)


async def test_every_counter_is_at_zero_before_its_first_rise_and_no_resource_adds_a_series(pipeline):
    def counted():
        return {(s.name, *s.labels.items()): s.value for s in pipeline.series() if s.name.startswith("basepoint_")}

    before = counted()
    await pipeline.send(
        [*regulating(Market().hour_of_prices(), "G", 0.5).messages(), OutgoingMessage("agc", b"G", b"?")]
    )
    risen = [key for key, value in counted().items() if value and key[0].endswith(("_total", "_bucket"))]
    assert len(risen) > 10
    assert {before.get(key) for key in risen} == {0}
    once = counted().keys()
    await pipeline.send(regulating(Market(), "H", 0.7).messages())
    assert counted().keys() == once


async def test_a_revision_counts_as_a_line_and_moves_dollars_by_its_change(pipeline):
    # 108 MW for five minutes at $40 is $360; corrected to 96 MW it is $320.
    await pipeline.send(Market().resource().price().base_point(110).telemetry(108).messages())
    await pipeline.send(Market().telemetry(96).messages())
    dollars = [pipeline("settled_dollars_total", charge="energy_imbalance", direction=d) for d in ("paid", "charged")]
    assert dollars == [360, 40]
    assert pipeline("lines_total", charge="energy_imbalance", status="complete") == 2
    assert pipeline("messages_total", topic="telemetry") == 2
    assert pipeline("input_to_line_seconds_count") == 2


async def test_a_line_without_its_telemetry_counts_as_estimated(pipeline):
    await pipeline.send(Market().resource().price().price(300, 600).base_point(110).messages())
    counts = [pipeline("lines_total", charge="energy_imbalance", status=s) for s in ("complete", "estimated")]
    assert counts == [0, 1]


async def test_rejects_are_counted_by_reason(pipeline):
    await pipeline.send([OutgoingMessage("agc", b"G", value) for value in (b"?", b"{}", b"[]")])
    assert [pipeline("rejects_total", reason=reason) for reason in ("not_json", "invalid", "too_large")] == [1, 2, 0]


async def test_each_regulating_interval_is_counted_once_even_when_one_of_its_lines_is_zero(pipeline):
    market = Market().hour_of_prices()
    for name, index in {"NONE": 0, "HALF": 0.5, "FULL": 1}.items():
        regulating(market, name, index)
    await pipeline.send(market.messages())
    buckets = [pipeline("performance_factor_bucket", le=le) for le in ("0.0", "0.25", "0.5", "0.99", "1.0", "+Inf")]
    assert (buckets, pipeline("performance_factor_sum")) == ([1, 1, 2, 2, 3, 3], 1.5)


async def test_in_a_replay_a_price_is_old_in_market_time_and_new_by_its_arrival(pipeline):
    began = int(time.time())
    await pipeline.send(Market().price().price(300, 600).messages())
    assert pipeline("newest_price_timestamp_seconds", partition="0") == START.timestamp() + 600
    assert began <= pipeline("last_message_timestamp_seconds", partition="0", topic="prices") <= time.time()


async def test_a_partition_that_is_dropped_leaves_no_series(pipeline):
    await pipeline.send(Market().price().price(300, 600).messages())
    for partition in (0, 1):
        pipeline.metrics.set_progress(partition, Checkpoint(partitions=2, newest_telemetry=1), {"agc": 7})
    pipeline.metrics.drop(0)
    assert {sample.labels["partition"] for sample in pipeline.series() if "partition" in sample.labels} == {"1"}


async def test_promtool_finds_nothing_against_the_metrics(pipeline):
    require("promtool")
    await pipeline.send(regulating(Market().hour_of_prices(), "G", 0.5).messages())
    page = generate_latest(pipeline.metrics.registry)
    result = subprocess.run(["promtool", "check", "metrics"], input=page, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
