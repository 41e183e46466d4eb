"""Samples whose stamps are off by under a second."""

import random

import pytest

from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas.market_time import FOREVER
from tests.support.market import Market, amounts, keyed

EDGES = pytest.mark.parametrize("edge", [600, 3600], ids=["inside an hour", "at the top of an hour"])


def priced(kind="load"):
    """At $36, a load pays $3 an interval for each MW."""
    return Market().resource(kind=kind).hour_of_prices(0, 36).hour_of_prices(3600, 36)


def imbalances(market):
    lines = market.settle().items()
    return {key[2]: (str(line.amount), line.status) for key, line in lines if key[1] == "energy_imbalance"}


@pytest.mark.parametrize(("hole", "status"), [(0.001, "complete"), (0.999, "complete"), (1, "estimated")])
def test_a_hole_is_a_gap_from_one_second_on(hole, status):
    market = priced().telemetry(100, step=100 - hole).telemetry(100, start=100, step=200)
    assert imbalances(market) == {0: ("-300.00", status)}


@EDGES
@pytest.mark.parametrize("early", [0, 0.4])
def test_the_earlier_sample_fills_a_hole_at_an_edge(edge, early):
    market = priced().telemetry(100, start=edge - 300, step=150).telemetry(300, start=edge - 150, step=150 - early)
    market.telemetry(0, start=edge + 0.5)
    assert imbalances(market) == {edge - 300: ("-600.00", "complete"), edge: ("-1.50", "complete")}


@EDGES
@pytest.mark.parametrize("offset", [-0.999, -0.001, 0.001, 0.999])
def test_data_that_starts_and_ends_just_off_an_edge_settles_only_its_own_interval(edge, offset):
    for start in (edge - 300, edge):
        assert imbalances(priced().telemetry(*[100] * 50, start=start + offset, step=6)) == {
            start: ("-300.00", "complete")
        }


@EDGES
def test_a_sample_that_reaches_a_whole_second_into_an_interval_settles_it(edge):
    assert imbalances(priced().telemetry(100, start=edge - 299)) == {
        edge - 300: ("-300.00", "estimated"),
        edge: ("-300.00", "estimated"),
    }


def test_jitter_at_both_ends_of_an_interval_does_not_add_up():
    assert imbalances(priced().telemetry(100, start=0.7, step=298.6)) == {0: ("-300.00", "complete")}
    assert set(imbalances(priced().telemetry(100, start=0.7).telemetry(100, start=599.3))) == {0, 600}


@EDGES
def test_a_fraction_of_a_second_does_not_stand_for_a_scheduled_interval(edge):
    market = priced("generator").base_point(50, end=edge + 300).telemetry(10, start=edge - 299.98)
    assert imbalances(market)[edge] == ("150.00", "estimated")


@EDGES
def test_a_tick_in_a_hole_has_the_earlier_value(edge):
    market = priced("generator").base_point(100, end=edge + 300, regulation_mw=10, performance_index=1)
    market.agc(100, start=edge - 12, step=11.99).agc(110, start=edge + 0.02)
    line = market.settle()["G", "regulation_movement", edge]
    assert (line.quantity, line.status) == (10, "complete")


def test_a_check_in_a_hole_is_not_skipped():
    market = priced("generator").base_point(100, regulation_mw=10).agc(100, step=6).agc(110, start=6, step=294)
    market.telemetry(110, step=48).telemetry(106, start=48, step=5.99).telemetry(110, start=54.02, step=246)
    # 4 MW off at second 54, of a margin of 10: the index is 0.7.
    assert amounts(market.settle())["regulation_movement"] == "1.40"


def jittered(seed):
    chance, market = random.Random(seed), priced("generator")
    for end in range(3300, 4201, 300):
        market.base_point(100, end=end, regulation_mw=40)
    for tick in range(3000, 4200, 6):
        for send in (market.agc, market.telemetry):
            send(chance.randint(90, 110), start=tick + chance.randint(-400, 400) / 1000, step=6)
    return market


@pytest.mark.parametrize("seed", range(3))
def test_jittered_samples_in_any_order_end_as_one_settlement(seed):
    expected = jittered(seed).settle()
    assert {(key[2], line.status) for key, line in expected.items() if key[1] == "regulation_movement"} == {
        (start, "complete") for start in range(3000, 4200, 300)
    }
    assert {key[2] for key in expected} == set(range(3000, 4200, 300))

    arriving, engine, lines = jittered(seed).take(), SettlementEngine(), {}
    random.Random(seed).shuffle(arriving)
    engine.clock.close(FOREVER)
    for first in range(0, len(arriving), 7):
        engine.add(arriving[first : first + 7])
        lines |= keyed(engine.settle())

    def standing(lines):
        return {key: (line.quantity, line.amount, line.status) for key, line in lines.items() if line.quantity}

    assert standing(lines) == standing(expected)
