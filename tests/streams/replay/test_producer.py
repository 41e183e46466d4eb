import time
from collections import Counter

import orjson
import pytest

from processors.settlement.engine.span import settle_span
from schemas.market_time import HOUR, INTERVAL, hour_of, parse_instant
from schemas.tables import by_hour
from streams.replay.load_profile import LoadProfile
from streams.replay.producer import ReplayProducer
from tests.support.market import at, keyed
from tests.support.random_market import random_market

HOURS = by_hour(random_market(5).take())


class Outbox(list):
    async def send(self, messages, ahead):
        self.extend(messages)


async def played(traffic, **options):
    player = ReplayProducer(lambda: HOURS, traffic, **options)
    outbox = Outbox()
    return outbox, [moment async for moment in player.play(outbox)]


def cents(hours):
    lines = keyed(lines for progress in settle_span(hours) for lines in progress.lines)
    return {key: line.amount_cents for key, line in lines.items()}


async def test_a_price_follows_the_samples_of_its_interval_and_the_clock_comes_last():
    outbox, _ = await played(LoadProfile(frames=False))
    priced = 0
    for topic, _, value in outbox:
        fields = orjson.loads(value)
        if topic == "prices" and fields["market"] == "real_time":
            priced = parse_instant(fields["end"])
        assert topic != "telemetry" or parse_instant(fields["start"]) >= priced
    assert outbox[-1].topic == "clock"


def test_each_copy_of_the_fleet_earns_what_the_fleet_does():
    once = cents(HOURS)
    copies = {(name + mark, *rest): value for (name, *rest), value in once.items() for mark in ("", "~2", "~3")}
    assert cents(LoadProfile(copies=3).input(HOURS)) == copies


def test_a_case_shifted_to_now_starts_in_this_hour_with_the_same_amounts():
    before = hour_of(int(time.time() * 1000))
    player = ReplayProducer(lambda: HOURS, LoadProfile(), shift_to_now=True)
    shift = player.profile.shift_ms
    assert parse_instant(at(0)) + shift in (before, before + HOUR)
    assert {(*key[:2], key[2] - shift // 1000): value for key, value in cents(player.input()).items()} == cents(HOURS)


async def test_lateness_reorders_duplicates_repeat_and_loss_drops_about_the_share_asked_for():
    plain, late, twice, lossy = [
        (await played(LoadProfile(frames=False, seed=4, **fault)))[0]
        for fault in ({}, {"late": 0.1}, {"duplicates": 0.1}, {"loss": 0.1})
    ]
    assert late != plain
    assert Counter(late) == Counter(plain)
    assert set(twice) == set(plain) > set(lossy)
    faulty = sum(message.topic in ("telemetry", "agc", "base-points") for message in plain)
    assert (len(twice) - len(plain)) / faulty == pytest.approx(0.1, abs=0.015)
    assert (len(plain) - len(lossy)) / faulty == pytest.approx(0.1, abs=0.015)
    assert (await played(LoadProfile(frames=False, seed=4, loss=0.1)))[0] == lossy
    assert (await played(LoadProfile(frames=False, seed=5, loss=0.1)))[0] != lossy


async def test_messages_fall_due_at_the_chosen_multiple_of_real_time():
    _, sent = await played(LoadProfile(), speed=30_000)
    due = {moment.market_time: moment.due_at for moment in sent}
    first = parse_instant(at(0)) + INTERVAL
    assert due[first + 2 * HOUR] - due[first] == pytest.approx(7200 / 30_000, abs=1e-5)
