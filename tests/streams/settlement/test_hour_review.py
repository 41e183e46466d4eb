"""Doubts on Kafka."""

from processors.settlement.engine.settlement_engine import SettlementEngine
from streams.settlement.hour_review import HourReview
from tests.support.market import Market, at, keyed
from tests.support.system import eventually
from tests.support.worker import PARTITIONS, Feed, WorkerProcess, command_with, plant_hours, settled


def metered(mwh, hour=0):
    return Market().send("meter", resource="G", hour_start=at(hour * 3600), mwh=mwh)


def reviewed(engine, review, market):
    engine.add(market.take())
    engine.settle()
    engine.forget()
    return next(filter(None, (review.take_turn() for _ in range(50))))


def test_a_doubt_leaves_with_its_hour():
    review = HourReview(engine := SettlementEngine(horizon_hours=2))
    assert reviewed(engine, review, plant_hours(2))["doubts"] == []
    assert reviewed(engine, review, metered(108_000))["doubt_counts"] == {"beyond-limits": 1}
    assert reviewed(engine, review, plant_hours(2, start=7200))["doubts"] == []


def test_an_hour_that_the_review_has_packed_again_is_revised_from_all_its_rows():
    review = HourReview(engine := SettlementEngine())
    for table in plant_hours(1).take():
        engine.add([table])
        for _, state_table in engine.state_tables():
            if state_table.unsaved:
                state_table.save()
    reviewed(engine, review, Market())
    assert max(len(state_table.saved) for hour, state_table in engine.state_tables() if hour) <= 4
    engine.add(Market().price(0, 300, 60).take())
    # 108 MW for five minutes at $60.
    assert [line.amount_cents for line in keyed(engine.settle()).values()] == [54_000]


def test_a_worker_shows_a_doubt_until_it_is_mended_and_settles_the_input_as_it_stands(broker):
    def count(worker):
        values = [worker.metric(f'doubts{{name="beyond-limits",partition="{n}"}}') for n in range(PARTITIONS)]
        return None if None in values else sum(values)

    def doubts():
        return [doubt for checkpoint in settled(broker).checkpoints for doubt in checkpoint.doubts]

    feed = Feed(broker)
    feed.send(plant_hours(2))
    feed.send(metered(108_000))
    with WorkerProcess(broker) as worker:
        eventually(lambda: count(worker) == 1)
        assert [(doubt.name, doubt.files, doubt.resource) for doubt in doubts()] == [("beyond-limits", ("meter",), "G")]
        feed.assert_equal_to_settle()
    with WorkerProcess(broker) as successor:
        eventually(lambda: count(successor) == 1)
        feed.send(metered(108.5))
        eventually(lambda: count(successor) == 0)
        assert doubts() == []
        feed.assert_equal_to_settle()


def test_a_check_that_fails_is_logged_and_stops_no_line(broker, tmp_path):
    feed, log = Feed(broker), tmp_path / "worker.log"
    feed.send(plant_hours(1))
    with WorkerProcess(broker, command=command_with(processors__doubts__finder___OPEN_DAYS=None), log=log):
        eventually(lambda: "could not be checked for doubts" in log.read_text())
        feed.send(plant_hours(1, start=3600))
        feed.assert_equal_to_settle()
