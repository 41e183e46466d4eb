import random
import subprocess
from collections import Counter

import orjson

from tests.chaos.fault_injection import changed, mistaken, unusable
from tests.support.system import require
from tests.support.worker import records, rejects, send, settled


def of_topic(messages, topic):
    return [message for message in messages if message.topic == topic]


def test_input_sent_twice_and_shuffled(stack):
    messages = stack.day.messages * 2
    random.Random(1).shuffle(messages)
    stack.await_partitions(stack.worker())
    for start in range(0, len(messages), 5000):
        send(stack.broker, messages[start : start + 5000])
    stack.assert_ledger_equals_settle()


def test_prices_a_day_ahead_of_telemetry_and_messages_dated_years_ahead(stack):
    prices = of_topic(stack.day.messages, "prices")
    real_time = next(price for price in prices if b"real_time" in price.value)
    year = int(orjson.loads(real_time.value)["start"][:4])
    strays = [changed(real_time, start=f"{y}-12-01T00:00:00Z", end=f"{y}-12-01T00:05:00Z") for y in (2099, year + 1)]
    stack.worker("--horizon-hours=2")
    send(stack.broker, strays + prices)
    settled(stack.broker)
    # Telemetry moves the horizon. Sent with the rest, a day of it could arrive first, and make the rest truly late.
    send(stack.broker, [message for message in stack.day.messages if message.topic not in ("telemetry", "clock")])
    send(stack.broker, of_topic(stack.day.messages, "telemetry"))
    send(stack.broker, of_topic(stack.day.messages, "clock"))
    stack.assert_ledger_equals_settle()
    assert {(reject.reason, "2099" in reject.detail) for reject in rejects(stack.broker)} == {("far_future", True)}


def test_wrong_values_that_are_corrected_later(stack):
    chance = random.Random(2)
    wrong = [
        (mistaken(message, chance) if chance.random() < 0.1 else None) or message for message in stack.day.messages
    ]
    stack.worker()
    send(stack.broker, wrong)
    settled(stack.broker)
    send(stack.broker, [right for right, sent in zip(stack.day.messages, wrong, strict=True) if right != sent])
    assert stack.assert_ledger_equals_settle() > 1.2 * len(stack.day.expected)


def test_telemetry_from_kcat_reaches_its_owner_and_does_not_undo_a_later_correction(stack):
    require("kcat")
    chance, telemetry = random.Random(3), of_topic(stack.day.messages, "telemetry")
    corrected = set(chance.sample(telemetry, 200))
    by_kcat = [mistaken(message, chance) if message in corrected else message for message in telemetry]
    command = ["kcat", "-P", "-b", stack.broker.address, "-t", stack.broker.topic("telemetry"), "-K", "\t"]
    subprocess.run(command, input=b"".join(b"%s\t%s\n" % (key, value) for _, key, value in by_kcat), check=True)
    send(stack.broker, [m for m in stack.day.messages if m.topic != "telemetry" or m in corrected])
    stack.worker()
    stack.assert_ledger_equals_settle()
    assert len(records(stack.broker, "telemetry")) > len(telemetry) + len(corrected), "kcat chose our partitions"


def test_bad_messages_among_good_ones_and_resources_that_are_registered_last(stack):
    good = of_topic(stack.day.messages, "telemetry")[500]
    messages = [message for message in stack.day.messages if message.topic != "resources"]
    for number, message in enumerate([*unusable(good), changed(good, resource="NOBODY")], 1):
        messages.insert(number * 700, message)
    stack.worker()
    send(stack.broker, messages)
    settled(stack.broker)
    assert records(stack.broker, "settlements") == []
    send(stack.broker, of_topic(stack.day.messages, "resources"))
    stack.assert_ledger_equals_settle()
    reasons = Counter(reject.reason for reject in rejects(stack.broker))
    assert reasons == {"not_json": 3, "invalid": 3, "too_large": 1, "far_future": 1}
    waiting = [line for engine in settled(stack.broker).checkpoints for line in engine.waiting_examples]
    assert [(line.resource, line.needs) for line in waiting] == [("NOBODY", "its registration")]
