from schemas.market_time import ALWAYS, DAY, FOREVER, MINUTE
from streams.settlement.event_time import EventTimeMerge


def merged():
    merge = EventTimeMerge(["prices", "telemetry", "events"])
    merge.observe("prices", [9 * DAY] * 100)
    merge.observe("telemetry", [2 * DAY] * 100)
    return merge


def test_input_is_read_as_far_as_the_slowest_topic_with_a_backlog():
    merge = merged()
    assert merge.watermark({"prices", "telemetry"}) == 2 * DAY
    assert merge.watermark({"prices", "events"}) == ALWAYS
    assert merge.watermark(set()) == FOREVER


def test_one_wrong_date_does_not_move_a_topic():
    merge = merged()
    merge.observe("telemetry", [9000 * DAY, MINUTE])
    merge.observe("events", [9000 * DAY])
    assert merge.position("telemetry") == 2 * DAY
    assert merge.too_far_ahead(2 * DAY) == {"prices"}
