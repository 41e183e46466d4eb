import runpy
from collections import defaultdict
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import basepoint
from basepoint.cli.dispatch_span import span
from basepoint.io.network.folder import DispatchFolder, read_folder
from basepoint.simulator.demo import START, demo_day, demo_folder
from basepoint.simulator.loop import merged, simulate
from basepoint.simulator.scenario import Scenario
from basepoint.simulator.sinks import settle_steps
from schemas import tables
from schemas.dispatch import Action
from schemas.market_time import DAY, HOUR, SECOND, iso, midnight
from schemas.messages import DayAhead
from tests.support import dispatch as small
from tests.support.dispatch import command, csv_rows
from tests.support.system import ROOT, data


@pytest.fixture(scope="module")
def steps():
    return list(simulate(Scenario(demo_folder(1), START, START + DAY, seed=1)))


@pytest.fixture(scope="module")
def day(steps):
    return {table.schema: table for table in merged(table for step in steps for table in step.tables)}


def of(table, name):
    return table.take(table.subjects == table.names.index(name))


def test_the_same_seed_gives_the_same_day(day):
    again = {table.schema: table for table in demo_day(1)}
    assert again.keys() == day.keys()
    assert np.array_equal(again[tables.TELEMETRY]["mw"], day[tables.TELEMETRY]["mw"])


def test_a_trip_sets_off_a_pickup_with_irregular_intervals_that_still_fill_the_day(day):
    prices, events = of(day[tables.REAL_TIME_PRICES], "N.Y.C."), day[tables.EVENTS]
    assert [*prices["start"], START + DAY] == [START, *prices["time"]]
    assert [s for s in ((prices["time"] - prices["start"]) // SECOND).tolist() if s != 300] == [102, 600, 198]
    assert (events.texts("kind"), iso(int(events["time"][0]))[11:19]) == (["large_reserve_pickup"], "14:21:42")
    lost = of(day[tables.TELEMETRY], "CC_2")
    tripped_at = events["time"][0] - 24 * SECOND
    assert lost["mw"][lost["time"] == tripped_at - 6 * SECOND] > 100
    assert not lost["mw"][(lost["time"] >= tripped_at) & (lost["time"] < START + 16 * HOUR)].any()


def test_agc_shrinks_the_error_between_supply_and_load():
    def spread_mw(regulation_mw):
        units = small.unit("one", 20, response_rate=30, regulation_mw=regulation_mw, regulation_rate=30)
        folder = DispatchFolder(small.market(units, small.load(800), small.target("regulation", 30)))
        steps = simulate(Scenario(folder, small.START, small.START + 2 * HOUR, losses=False, day_ahead=False))
        telemetry = next(t for t in merged(t for step in steps for t in step.tables) if t.schema is tables.TELEMETRY)
        return np.std(of(telemetry, "one")["mw"] - of(telemetry, "LOAD_a")["mw"])

    assert spread_mw(30) < 0.7 * spread_mw(0)


def test_the_battery_never_gives_more_than_it_holds_or_takes_more_than_fits(day):
    mw = of(day[tables.TELEMETRY], "BATTERY_1")["mw"]
    level = 50 - np.cumsum(np.where(mw > 0, mw, 0.87 * mw)) / 600
    assert -0.01 < level.min() < level.max() == pytest.approx(160, abs=0.01)


def test_the_days_statement_is_complete_and_charges_those_who_misbehave(steps):
    settlement = settle_steps(steps)
    totals = settlement.totals()
    assert (settlement.waiting, settlement.table["missing"].any()) == ((), False)
    for charge, worst in (("regulation_performance", "STEAM_1"), ("undergeneration", "STEAM_2")):
        assert min((cents, name) for (name, kind), cents in totals.items() if kind == charge)[1] == worst


def test_a_pickup_across_the_top_of_an_hour_has_a_base_point_on_both_sides():
    folder = DispatchFolder(
        small.market(small.unit("one", 20), small.load(100), [Action(start=small.at(58), mode="small_reserve_pickup")])
    )
    steps = simulate(Scenario(folder, small.instant(55), small.instant(70), ideal=True, day_ahead=False))
    settlement = settle_steps(steps)
    assert not settlement.table["missing"].any()
    assert settlement.totals()["one", "energy_imbalance"] == pytest.approx(100 * 20 * 100 / 4, abs=2)


def test_given_day_ahead_schedules_replace_those_of_the_market():
    given = [DayAhead(resource="one", hour_start=small.at(0), energy_mw=70)]
    folder = DispatchFolder(small.market(small.unit("one", 20), small.load(100)), day_ahead=given)
    totals = settle_steps(simulate(Scenario(folder, small.START, small.START + HOUR, ideal=True))).totals()
    assert totals["one", "da_energy"] == 70 * 20 * 100
    assert totals["one", "energy_imbalance"] == 30 * 20 * 100
    assert totals["LOAD_a", "da_energy"] == -100 * 20 * 100


@pytest.mark.parametrize(("market_day", "hours"), [(date(2026, 3, 8), 23), (date(2025, 11, 2), 25)])
def test_a_day_with_a_clock_change_is_simulated_whole(market_day, hours):
    start = midnight(market_day)
    folder = DispatchFolder(small.market(small.unit("one", 20), small.load(120)))
    totals = settle_steps(simulate(Scenario(folder, start, start + hours * HOUR, ideal=True))).totals()
    assert totals["one", "da_energy"] == hours * 120 * 20 * 100


def test_the_example_folder_simulates_as_the_demo_and_its_case_settles_to_the_same_lines(tmp_path):
    hours = "--start=2025-07-15T14:00", "--end=2025-07-15T16:00"
    command("simulate", "--example", tmp_path / "system")
    command("simulate", tmp_path / "system", *hours, "--out", tmp_path / "folder.csv", "--write", tmp_path / "case")
    command("simulate", *hours, "--out", tmp_path / "demo.csv")
    basepoint.settle(tmp_path / "case").write_csv(tmp_path / "case.csv")
    assert len(csv_rows(tmp_path / "demo.csv")) > 500
    assert csv_rows(tmp_path / "demo.csv") == csv_rows(tmp_path / "folder.csv") == csv_rows(tmp_path / "case.csv")


def test_over_a_new_york_day_loads_pay_generators_plus_the_congestion_rent(tmp_path):
    make_folder = runpy.run_path(ROOT / "ops/bench/dispatch_new_york.py")["make_folder"]
    make_folder(data("data/networks/new_york"), data("data/nyiso/days/20190529/20190529pal.csv"), tmp_path)
    folder = read_folder(tmp_path)
    start, end = span(folder, None, None)
    assert (start, end) == (midnight(date(2019, 5, 29)), midnight(date(2019, 5, 30)))
    rent, rounding = defaultdict(float), defaultdict(float)

    def noting_rent(steps):
        for step in steps:
            if posting := step.binding:
                run, hours = posting.run, (step.end - posting.start) / HOUR
                assert run.shortage_mw[0] == pytest.approx(0, abs=1e-6)
                rent[step.end] = sum(row.shadow_price * row.flow_mw for row in run.binding[0]) * hours
                # Each price is off by up to half a cent, and so is each line.
                mw = np.abs(run.schedules.energy[0]).sum() + run.case.load_mw[0].sum()
                rounding[step.end] = 0.005 * (mw * hours + 319)
            yield replace(step, binding=None)

    settlement = settle_steps(
        noting_rent(simulate(Scenario(folder, start, end, losses=False, ideal=True, day_ahead=False)))
    )
    assert (len(rent), settlement.waiting, settlement.table["missing"].any()) == (288, (), False)
    settlement.write_csv(tmp_path / "lines.csv")
    surplus = defaultdict(float)
    for line in csv_rows(tmp_path / "lines.csv"):
        if line["charge"] == "energy_imbalance":
            surplus[line["end"]] -= float(line["amount"])
    assert all(abs(surplus[iso(end)] - dollars) <= rounding[end] for end, dollars in rent.items())
    assert sum(rent.values()) > 100_000
    assert sum(surplus.values()) == pytest.approx(sum(rent.values()), rel=1e-3)
    print(f"loads less generators {sum(surplus.values()):,.2f}; congestion rent {sum(rent.values()):,.2f}")


def test_one_command_takes_a_new_york_morning_through_every_market_and_the_money_balances(tmp_path, capsys):
    """The day-ahead market clears the whole day."""
    make_folder = runpy.run_path(ROOT / "ops/bench/dispatch_new_york.py")["make_folder"]
    make_folder(data("data/networks/new_york"), data("data/nyiso/days/20190529/20190529pal.csv"), tmp_path, commit=True)
    command(
        "simulate",
        tmp_path,
        "--ideal",
        "--no-losses",
        "--gap=0.01",
        "--start=2019-05-29T06:00",
        "--end=2019-05-29T10:00",
    )
    report = capsys.readouterr().err
    assert "Dispatched 48 intervals" in report
    assert "RTC made 16 runs" in report
    rows = (row.strip().rsplit(None, 1) for row in report.splitlines()[-6:])
    paid, day_ahead_rent, _, _, shortage, unexplained = (float(dollars.replace(",", "")) for _, dollars in rows)
    assert (day_ahead_rent > 10_000, shortage) == (True, 0)
    # Prices are rounded to the cent, on about 70,000 MWh.
    assert abs(unexplained) < min(0.005 * 70_000, paid / 1000)
