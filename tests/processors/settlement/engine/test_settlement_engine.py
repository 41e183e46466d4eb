import random
from collections import defaultdict

from hypothesis import given, settings
from hypothesis import strategies as st

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import waiting_lines
from schemas import tables
from schemas.market_time import FOREVER, parse_instant
from tests.support.market import Market, amounts, at, keyed
from tests.support.random_market import HOURS, random_market


def step(engine, market):
    engine.add(market.take())
    issued = keyed(engine.settle())
    engine.forget()
    return issued


def content(lines):
    standing = {key: line for key, line in lines.items() if line.amount_cents or line.quantity}
    return {
        key: (line.amount_cents, line.quantity, line.status, line.end, line.parts) for key, line in standing.items()
    }


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([5, 40, 1000]), st.sampled_from([10, 100, 10**6]))
def test_order_duplicates_and_batch_size_do_not_change_the_final_amounts(seed, batch_size, disorder):
    expected = content(random_market(seed).settle())
    chance = random.Random(seed)
    rows = random_market(seed).send("clock", through=at(HOURS * 3600)).take()
    rows += chance.sample(rows, len(rows) // 4)
    rows.sort(key=lambda table: table["time"][0] / 30_000 + chance.uniform(0, disorder))

    engine, final, seen = SettlementEngine(), {}, defaultdict(list)
    while rows:
        size = chance.randint(1, batch_size)
        engine.add(rows[:size])
        del rows[:size]
        for key, line in keyed(engine.settle()).items():
            final[key] = line
            seen[key].append(line.revision)
    assert len(expected) > 100
    assert content(final) == expected
    assert all(numbers == list(range(1, len(numbers) + 1)) for numbers in seen.values())


def test_a_line_is_issued_when_its_last_input_arrives():
    engine, market = SettlementEngine(), Market().resource().base_point(110).price()
    assert step(engine, market.telemetry(*[110] * 49, step=6)) == {}
    line = step(engine, market.telemetry(110, start=294, step=6))["G", "energy_imbalance", 0]
    assert (line.amount_cents, line.status, line.revision) == (36_667, "complete", 1)


def test_an_incomplete_line_is_estimated_one_interval_later_and_revised_when_the_rest_comes():
    engine, market = SettlementEngine(), Market().resource().base_point(110).price().telemetry(108, step=150)
    assert step(engine, market) == {}
    line = step(engine, market.price(300, 600))["G", "energy_imbalance", 0]
    assert (line.amount_cents, line.status, line.missing) == (36_000, "estimated", ("telemetry",))
    line = step(engine, market.telemetry(114, start=150, step=150))["G", "energy_imbalance", 0]
    assert (line.amount_cents, line.status, line.revision) == (37_000, "complete", 2)


def steady(hours):
    market = Market().resource()
    for hour in range(0, hours * 3600, 3600):
        market.hour_of_prices(hour).telemetry(*[110] * 12, start=hour)
        for end in range(hour + 300, hour + 3601, 300):
            market.base_point(110, end=end)
    return market


def test_a_correction_revises_only_the_lines_that_it_changes():
    engine, market = SettlementEngine(), steady(2)
    step(engine, market)
    assert step(engine, market.price(600, 900, 40).base_point(110, end=900)) == {}
    revised = step(engine, market.price(600, 900, 52))
    assert {key: (line.revision, line.amount_cents) for key, line in revised.items()} == {
        ("G", "energy_imbalance", 600): (2, 47_667)
    }


def test_a_line_that_no_longer_applies_is_revised_to_zero_and_can_come_back():
    engine, market = SettlementEngine(), steady(1).telemetry(100)
    assert amounts(step(engine, market))["undergeneration"] == "-10.00"
    line = step(engine, market.telemetry(110))["G", "undergeneration", 0]
    assert (line.revision, line.amount_cents, line.quantity) == (2, 0, 0)
    line = step(engine, market.telemetry(98))["G", "undergeneration", 0]
    assert (line.revision, line.amount_cents) == (3, -1200)


def test_a_corrected_base_point_moves_the_undergeneration_limit_of_the_next_hour():
    engine, market = SettlementEngine(), steady(2).telemetry(100, start=3600)
    assert amounts(step(engine, market), start=3600)["undergeneration"] == "-10.00"
    # The limit falls to 80 - 6 = 74, and then rises only to (3 * 74 + 104) / 4 = 81.5.
    assert amounts(step(engine, market.base_point(80, end=3600)), start=3600) == {"undergeneration": "0.00"}


def test_a_price_for_a_longer_interval_replaces_the_two_that_it_covers():
    engine, market = SettlementEngine(), steady(1)
    step(engine, market)
    engine.add([table.replace(sent=table["sent"] + 1) for table in market.price(0, 600, 60).take()])
    revised = keyed(engine.settle())
    assert {start: line.amount_cents for (_, _, start), line in revised.items()} == {0: 110_000, 300: 0}


def test_data_that_comes_before_its_resource_waits_and_then_settles():
    engine, market = SettlementEngine(), Market().hour_of_prices().base_point(110).telemetry(110)
    assert step(engine, market) == {}
    assert [(line.resource, line.needs) for line in waiting_lines(engine.waiting())] == [("G", "its registration")]
    assert amounts(step(engine, market.resource())) == {"energy_imbalance": "366.67"}
    assert not len(engine.waiting())


def test_one_price_dated_years_ahead_does_not_move_the_clock():
    engine, market = SettlementEngine(horizon_hours=2), steady(1).base_point(110, end=3900).price(3600, 3900)
    step(engine, market)
    years = 5 * 365 * 86_400
    assert step(engine, market.price(years, years + 300).telemetry(1, start=years)) == {}
    assert engine.clock.now == parse_instant(at(3900))
    assert amounts(step(engine, market.telemetry(108))) == {"energy_imbalance": "360.00"}


def test_input_older_than_the_horizon_is_counted_and_changes_nothing():
    engine, market = SettlementEngine(horizon_hours=2), steady(5)
    step(engine, market)
    assert engine.retention_start == parse_instant(at(2 * 3600))
    assert engine.add(market.telemetry(1, 2, 3).take()) == {tables.TELEMETRY: 3}
    assert engine.settle() == []


def test_prices_that_run_far_ahead_of_telemetry_push_nothing_out():
    engine, market = SettlementEngine(horizon_hours=2), steady(6)
    rows = market.take()
    engine.add([table for table in rows if table.schema is not tables.TELEMETRY])
    engine.settle()
    engine.forget()
    assert engine.add([table for table in rows if table.schema is tables.TELEMETRY]) == {}
    assert [line.status for line in keyed(engine.settle()).values()] == ["complete"] * 72


def test_a_bid_still_holds_after_its_hour_has_left_the_book():
    engine, market = SettlementEngine(horizon_hours=2), steady(5).bid((200, 10)).bid((200, 25), start=3600)
    step(engine, market)
    market.base_point(104, end=14_700, regulation_mw=10).agc(110, start=14_400)
    # 6 MW at 25 - 40, for a twelfth of an hour.
    assert amounts(step(engine, market), start=14_400)["regulation_revenue_adjustment"] == "-7.50"


def test_a_held_line_does_not_make_its_hour_due_again_until_something_can_change_it():
    engine = SettlementEngine()
    engine.add(Market().resource().price().base_point(110).take())
    assert engine.settle() == []
    (window,) = (window for window in engine.windows.values() if window.unfinished)
    assert not window.is_due(FOREVER, engine.clock.lateness_cutoff)
    assert window.is_due(FOREVER, window.end)
