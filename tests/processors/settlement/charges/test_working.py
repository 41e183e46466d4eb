"""A line's working, read as text and computed apart from the rules, gives its amount."""

from collections import Counter
from decimal import ROUND_HALF_UP, Decimal
from itertools import product

import pytest

import basepoint
from basepoint.reports.explanation import explain
from processors.settlement.charges import ENGINE_RULES
from schemas.market import Kind, Status, Trait
from tests.support.market import Market, at
from tests.support.random_market import random_market
from tests.support.system import data


def every_situation():
    """Each kind, and a generator with each trait, in each status; then regulating up and down, and in a pickup."""
    market = Market().hour_of_prices(lbmp=47.13).price(300, 600, -7.77, losses=0.31, congestion=-3.1)
    market.send("parameters", name="net_benefits_threshold", valid_from="2024-04-01", value=20)
    market.send("events", kind="max_gen_pickup", start=at(900), end=at(1200))
    reserves = {"reserve_spin": 7.01, "reserve_nonsync": 5.03, "reserve_30min": 2.07}
    market.ancillary(0, 3600, market="day_ahead", regulation_capacity=12.3, **reserves)
    market.ancillary(regulation_capacity=9.1, regulation_movement=0.23, **reserves)
    shapes = [(kind, "") for kind in Kind] + [(Kind.GENERATOR, trait) for trait in Trait]
    for number, ((kind, trait), status) in enumerate(product(shapes, Status)):
        name, sign = f"R{number}", -1 if kind is Kind.STORAGE else 1
        market.resource(name, kind, traits=trait, lol_mw=-200, regulation_rate=3, lse="LSE" if number % 2 else "P")
        market.day_ahead(name, energy_mw=170.7, regulation_mw=3, **{f"{reserve}_mw": 4 for reserve in reserves})
        market.base_point(sign * 101.1, name, status=status, bid_mode="fixed", rtc_mw=150)
        market.base_point(50, name, 600, regulation_mw=9, performance_index=0.83, movement_mw=31)
        market.base_point(90, name, 900, regulation_mw=9).base_point(90, name, 1200)
        market.agc(55, 82.9, name=name, start=300).telemetry(sign * 120.3, 54, 83.3, 20, name=name)
        if number % 2:
            market.bid((52, 11, 14), (85, 20.5), (200, 333, 40), name=name)
    return market


@pytest.fixture(scope="module")
def lines():
    other_reading = every_situation().send("parameters", name="undergeneration_from", value="limit")
    markets = [every_situation(), other_reading, random_market(1), random_market(2)]
    return [line for market in markets for line in market.settle().values()]


def recomputed(line):
    """The steps in order, from nothing but the inputs."""

    def bid_integral(start, end, *_):
        return sum((step.to_mw - step.from_mw) * step.counted_price for step in line.bid_steps) * (
            1 if end > start else -1
        )

    steps = dict(step.split(" = ") for step in line.working)
    known = {name: value for name, value in line.determinants.items() if name not in steps}
    for name, formula in steps.items():
        known[name] = eval(formula, {"bid_integral": bid_integral}, known)
    return known


def assert_traceable(line):
    known = recomputed(line)
    assert known == pytest.approx(line.determinants, abs=1e-5), line.id
    assert Decimal(f"{known['amount']:.7f}").quantize(Decimal("0.01"), ROUND_HALF_UP) == line.amount, line.id
    assert abs(known["quantity"] - line.quantity) < 1e-6, line.id
    if "control_error_mw" in known:
        assert abs(sum(check.error_mw for check in line.missed_checks) - known["control_error_mw"]) < 1e-6, line.id


def test_the_markets_reach_every_clause_of_every_rule_of_the_engine(lines):
    clauses = Counter((rule.charge, clause.reason) for rule in ENGINE_RULES.values() for clause in rule.clauses)
    assert set(clauses.values()) == {1}
    assert set(clauses) == {(line.charge, line.branch) for line in lines}


def test_every_lines_working_gives_its_amount(lines):
    for line in lines:
        assert_traceable(line)


def test_the_working_of_every_line_of_a_real_day_gives_its_amount():
    lines = list(basepoint.settle(data("cases/full")).lines())
    assert len(lines) > 1000
    for line in lines:
        assert_traceable(line)


def test_the_parts_of_an_energy_line_add_up_and_are_its_quantity_at_each_component(lines):
    split = [line for line in lines if line.parts]
    assert {line.charge for line in split} >= {"da_energy", "energy_imbalance", "virtual_energy", "lesr_energy"}
    for line in split:
        parts, known = line.parts, line.determinants
        assert parts.energy_cents + parts.losses_cents + parts.congestion_cents == line.amount_cents
        for component, cents in (("losses", parts.losses_cents), ("congestion", parts.congestion_cents)):
            (price,) = (value for name, value in known.items() if name.endswith(f"lbmp_{component}"))
            assert abs(100 * known["quantity"] * price - cents) < 0.50001, line.id


def test_an_explained_formula_with_its_numbers_filled_in_gives_the_value_beside_it(lines):
    for line in {(line.charge, line.branch, line.price < 0): line for line in lines}.values():
        explanation = explain(line)
        assert all(determinant.meaning for determinant in explanation.determinants), line.id
        for step in (step for step in explanation.steps if "bid_integral" not in step.filled):
            assert eval(step.filled, {}) == pytest.approx(float(step.value), abs=1e-3), (line.id, step)
