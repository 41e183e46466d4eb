import random
from collections import Counter

import pytest

import basepoint
from basepoint.billing.ledger.store import Ledger
from basepoint.io.case.write import write_case
from basepoint.reports.money_lost.from_ledger import ledger_money_lost
from basepoint.reports.money_lost.report import LOSS_KEYS, add_up_losses, money_lost
from tests.support.market import Market, at
from tests.support.random_market import random_market

EVERY_KEY = ("participant", "resource", "interval")


def by_interval(market):
    """Dollars off schedule, for regulation, of penalties and of buying back, for each interval that has any."""
    found = {}
    for row in money_lost(market.take()).totals(["interval"]):
        cents = (row.off_schedule_cents, row.regulation_cents, row.penalty_cents, row.buy_back_cents)
        if any(cents):
            found[row.keys[0][11:16]] = tuple(each / 100 for each in cents)
    return found


def scheduled(base_points, telemetry, **resource):
    """G sold 100 MW day-ahead. At $48, one MW for one interval is $4."""
    market = Market().resource(**resource).hour_of_prices(lbmp=48).day_ahead(energy_mw=100).telemetry(*telemetry)
    for number, mw in enumerate(base_points, 1):
        market.base_point(mw, end=300 * number)
    return market


def test_a_generator_off_its_base_point_worked_by_hand():
    assert by_interval(scheduled([100, 100, 100, 100, 80], [100, 70, 97, 110, 80])) == {
        # 30 MW short at $4. That is under the limit of 94 MW, so 30 MW for 5 minutes is charged at $12 a MWh.
        "10:05": (120, 0, 30, 0),
        # 3 MW short is within the tolerance of 6 MW.
        "10:10": (12, 0, 0, 0),
        # Of 10 MW over, the tolerance of 6 MW is paid for. It is a gain.
        "10:15": (-24, 0, 0, 0),
        # It followed, but had sold 20 MW more.
        "10:20": (0, 0, 0, 80),
    }


def test_a_regulating_unit_worked_by_hand():
    market = Market().resource().hour_of_prices(lbmp=48).day_ahead(energy_mw=100, regulation_mw=15).bid((200, 60, 60))
    market.base_point(100, regulation_mw=10, movement_mw=30, performance_index=0.8).agc(105).telemetry(102)
    # Off schedule: 3 MW under its signal at $4, and the revenue adjustment on them, 3 * (60 - 48) / 12 = $3.
    # Regulation: a fifth of 30 MW of movement at $0.20 is $1.20, and 1.1 * 0.2 * 10 MW * $12 / 12 is $2.20.
    # It buys back 5 MW of regulation at $9 for 5 minutes.
    assert by_interval(market) == {"10:00": (15, 3.40, 0, 3.75)}


def test_storage_that_charges_too_fast_pays_for_the_energy_and_a_penalty():
    market = Market().resource(kind="storage", uol_mw=40, lol_mw=-40).hour_of_prices(lbmp=48)
    assert by_interval(market.day_ahead(energy_mw=-10).base_point(-10).telemetry(-16)) == {"10:00": (24, 0, 6, 0)}


def test_a_load_has_no_instructions_and_so_no_rows():
    market = Market().resource(kind="load").hour_of_prices().day_ahead(energy_mw=100).telemetry(70)
    assert money_lost(market.take()).totals() == []


def fleet(seed, *, follows):
    """Two hours of four kinds of unit, that regulate in some intervals. All but the telemetry comes from the seed."""
    chance, noise, market = random.Random(seed), random.Random(seed + 1), Market()
    units = {"G": (60, 190), "B": (-35, 35), "F": (-5, 5), "W": (0, 90)}
    market.resource("G", regulation_rate=3).resource("B", "storage", uol_mw=40, lol_mw=-40, participant="Q")
    market.resource("F", "lesr", uol_mw=20).resource("W", traits="wind").bid((100, 20, 25), (200, 70, 60))
    for hour in (0, 3600):
        market.price(hour, hour + 3600, 30, market="day_ahead")
        market.ancillary(hour, hour + 3600, market="day_ahead", regulation_capacity=12)
        market.day_ahead("G", hour, energy_mw=120, regulation_mw=10).day_ahead("B", hour, energy_mw=-20)
    for start in range(0, 7200, 300):
        market.price(start, start + 300, round(chance.uniform(-20, 90), 2))
        market.ancillary(start, start + 300, regulation_capacity=chance.randrange(1, 20), regulation_movement=0.2)
        for name, limits in units.items():
            base_point, regulation = round(chance.uniform(*limits), 1), chance.choice([0, 5]) * (name != "W")
            market.base_point(base_point, name, start + 300, regulation_mw=regulation)
            signal = [round(base_point + regulation * chance.uniform(-1, 1), 2) for _ in range(50)]
            if regulation:
                market.agc(*signal, name=name, start=start, step=6)
            error = 0 if follows else round(noise.uniform(-15, 15), 1)
            market.telemetry(*(mw + error for mw in signal), name=name, start=start, step=6)
    return market.take()


@pytest.mark.parametrize("seed", range(4))
def test_a_unit_that_follows_exactly_loses_nothing(seed):
    lost = money_lost(fleet(seed, follows=True))
    rows = lost.totals(EVERY_KEY)
    assert len(rows) == 4 * 24
    assert {(row.off_schedule_cents, row.regulation_cents, row.penalty_cents) for row in rows} == {(0, 0, 0)}
    assert {event.kind for event in lost.events()} <= {"buy_back"}


@pytest.mark.parametrize("seed", range(4))
def test_the_causes_add_up_to_the_difference_between_two_whole_settlements(seed, tmp_path):
    settled = {}
    for follows in (True, False):
        write_case(tmp_path / str(follows), fleet(seed, follows=follows))
        settled[follows] = Counter(basepoint.settle(tmp_path / str(follows)).totals())
    difference = {key: settled[True][key] - settled[False][key] for key in {*settled[True], *settled[False]}}

    def of(cents, resource, *charges):
        return sum(each for key, each in cents.items() if key[0] == resource and (not charges or key[1] in charges))

    rows = money_lost(fleet(seed, follows=False)).totals(["resource"])
    assert [row.keys for row in rows] == [("B",), ("F",), ("G",), ("W",)]
    for row in rows:
        (name,) = row.keys
        assert (row.earned_cents, row.would_have_earned_cents) == (of(settled[False], name), of(settled[True], name))
        assert row.regulation_cents == of(difference, name, "regulation_movement", "regulation_performance")
        assert row.penalty_cents == of(difference, name, "undergeneration", "over_withdrawal", "overgeneration")
        assert row.off_schedule_cents + row.regulation_cents + row.penalty_cents == of(difference, name) != 0


def test_every_way_of_totalling_gives_the_same_whole():
    lost = money_lost(random_market(1).take())
    sums = {tuple(map(sum, list(zip(*lost.totals([key]), strict=True))[1:])) for key in LOSS_KEYS}
    assert len(sums) == 1
    assert all(sums.pop()[:6])


def test_a_trip_is_one_event_with_its_loss_and_the_buy_back_that_follows():
    market = scheduled([100, 100, 0, 0, 100], [100, 0, 0, 0, 100])
    (trip,) = money_lost(market.take()).events()
    # One interval 100 MW short, at $4 and a penalty of $1, and then two with 100 MW bought back.
    assert (trip.kind, trip.lost_cents, trip.buy_back_cents, trip.cost_cents) == ("trip", 50_000, 80_000, 130_000)
    assert trip.text == (
        "G tripped, and was short of its schedules from 10:05 to 10:20. It bought back day-ahead energy for $800. "
        "Missing its base points cost the rest."
    )


def test_a_unit_that_is_dispatched_down_to_nothing_has_not_tripped():
    (event,) = money_lost(scheduled([100, 50, 0, 0], [100, 50, 0, 0]).take()).events()
    assert (event.kind, event.cost_cents) == ("buy_back", 100_000)


def test_intervals_with_no_telemetry_or_no_price_are_counted_and_not_shown_as_known():
    market = Market().resource().price(lbmp=48).price(600, 900).base_point(100).base_point(100, end=600)
    market.telemetry(50, start=300)
    first, second = money_lost(market.take()).totals(["interval"])
    assert (first.lost_cents, first.estimated_intervals, first.waiting_intervals) == (0, 1, 0)
    assert (second.lost_cents, second.waiting_intervals) == (0, 1)


def from_ledger(path, **only):
    with Ledger(path, create=False) as ledger:
        days = list(ledger_money_lost(ledger, **only))
    return add_up_losses(days, EVERY_KEY), [each for day in days for each in day.uncovered]


def post(path, *folders):
    with Ledger(path) as ledger:
        try:
            ledger.settle(*folders)
        except basepoint.DoubtError as error:
            ledger.settle(*folders, accept=[doubt.name for doubt in error.doubts])


@pytest.mark.parametrize("seed", range(4))
def test_a_ledger_gives_what_the_folder_gives(seed, saved, tmp_path):
    post(path := tmp_path / "ledger.db", saved(random_market(seed)))
    lost = money_lost(random_market(seed).take())
    assert from_ledger(path) == (lost.totals(EVERY_KEY), [])
    assert from_ledger(path, resource="B") == (lost.only(resource="B").totals(EVERY_KEY), [])
    assert any(row.lost_cents for row in lost.only(resource="B").totals())


def test_a_ledger_gives_the_loss_after_a_correction(saved, tmp_path):
    post(path := tmp_path / "ledger.db", case := saved(scheduled([100, 100], [100, 70])))
    (correction := tmp_path / "telemetry.csv").write_text(f"resource,time,mw\nG,{at(300)},97\n")
    post(path, case, correction)
    rows, uncovered = from_ledger(path)
    assert (sum(row.lost_cents for row in rows), uncovered) == (1200, [])


def test_a_ledger_shows_the_loss_of_a_day_that_has_no_lines(saved, tmp_path):
    market = Market().resource(traits="wind").hour_of_prices(lbmp=48).base_point(10).telemetry(0)
    post(path := tmp_path / "ledger.db", saved(market))
    (row,), _ = from_ledger(path)
    assert (row.earned_cents, row.lost_cents) == (0, 4000)


def test_an_hour_whose_lines_do_not_come_from_the_kept_input_is_uncovered_and_not_zero(saved, tmp_path):
    post(path := tmp_path / "ledger.db", saved(scheduled([100, 100], [100, 70])))
    with Ledger(path) as ledger:
        line = next(ledger.latest(charge="undergeneration"))
        ledger.post([line.model_copy(update={"revision": 2, "amount_cents": -1})])
    rows, uncovered = from_ledger(path)
    assert (rows, [(each.resource, each.participant) for each in uncovered]) == ([], [("G", "P")])
