"""Seeded random markets: meshed networks with losses and contingencies, every kind of unit, and every mode."""

from dataclasses import replace

import numpy as np
import pytest

from processors.dispatch.run import run
from processors.optimization.network import Network
from schemas.dispatch import Action, Bus, ContingencyBranch, Mode, Scarcity, Schedule, Unit
from schemas.market_time import INTERVAL
from tests.support.dispatch import START, at, branch, dispatcher, load, market, metered, target, unit

BUSES = "adfgjk"
REGIONS = {"nyca": "adfgjk", "east": "fgjk", "southeast": "gjk", "nyc": "j", "long_island": "k"}
SLACK = 1e-5


def random_market(seed, *, special=True):
    """Without `special` there are no fixed-block or off-line units, so that both passes solve the same program."""
    random = np.random.default_rng(seed)
    u, pick = random.uniform, lambda *choices: choices[random.integers(len(choices))]
    ends = [*zip(BUSES, BUSES[1:] + "a", strict=True), ("a", "g"), ("d", "j")]
    lines = [
        branch(*pair, u(0.02, 0.2), r=u(0, 0.01), limit_mw=u(40, 200), shift_degrees=pick(0, 0, 2)) for pair in ends
    ]
    lost = pick(*lines).branch
    network = Network(
        [Bus(bus=b, zone=b) for b in BUSES], lines, contingencies=[ContingencyBranch(contingency="c", branch=lost)]
    )
    messages = []
    for number in range(12):
        uol_mw, rate = u(50, 250), u(1, 10)
        steps = list(zip(np.sort(u(0, uol_mw, 3)).tolist(), np.sort(u(5, 120, 3)).tolist(), strict=True))
        plain = {"lol_mw": u(0, 0.3) * uol_mw, "response_rate": rate, "emergency_rate": rate * 1.5}
        plain |= {"regulation_mw": u(0, 30), "regulation_rate": u(1, 6), "regulation_capacity_bid": u(0, 20)}
        kinds = [
            *[plain] * 4,
            plain | {"kind": "storage", "lol_mw": -uol_mw, "max_mwh": u(10, 200), "efficiency": u(0.7, 1)},
            {"traits": "wind", "mw": u(0, uol_mw)},
            plain | {"bid_mode": "fixed", "mw": u(0.3, 1) * uol_mw},
        ]
        if special:
            kinds += [
                {"traits": "fixed_block"},
                plain | {"status": "offline", "start_minutes": pick(10, 30), "start_up_cost": 900},
            ]
        messages += unit(f"u{number}", steps, uol_mw, BUSES[number % 6], **pick(*kinds))
        if special and u() < 0.2:
            messages.append(
                Schedule(resource=f"u{number}", time=at(15), status=pick("online", "offline", "out"), mw=uol_mw / 2)
            )
    for bus in BUSES:
        messages += [*load(mw := u(40, 220), bus), *load(mw * u(0.8, 1.3), bus, minutes=60)]
    messages += target("regulation", u(10, 100))
    for region, buses in REGIONS.items():
        for product, most_mw in (("spin", 30), ("10min", 60), ("30min", 130)):
            messages += target(product, u(0.3, 1) * most_mw * len(buses), region)
    if u() < 0.3:
        messages.append(Scarcity(start=at(0), zones=pick("J", "A;D", "G;J", ""), mw=u(10, 200)))
    return network, lines, lost, messages, random


@pytest.mark.parametrize("seed", range(25))
def test_a_buss_lbmp_is_the_cost_of_one_more_megawatt_there(seed):
    network, _, _, messages, _ = random_market(seed, special=seed % 2)
    base = run(market(messages, network=network).case(START, [START + INTERVAL * n for n in (1, 3, 6, 9, 12)]))
    for bus in range(len(BUSES)):
        costs = []
        for change_mw in (-0.01, 0.01):
            load_mw = base.case.load_mw.copy()
            load_mw[0, bus] += change_mw
            costs.append((run(replace(base.case, load_mw=load_mw)).cost - base.cost) / change_mw)
        # At a corner, the last megawatt and the next differ, and the price may be anywhere between.
        assert costs[0] - 0.005 <= base.prices.lbmp[0, bus] <= costs[1] + 0.005


def test_the_random_markets_have_congestion_losses_and_reserve_prices_to_test():
    runs = [
        dispatcher(messages, network=n, losses=True).dispatch(START).run
        for n, _, _, messages, _ in map(random_market, range(25))
    ]
    assert sum(bool(run.binding[0]) for run in runs) >= 8
    assert sum(any(row.contingency for row in run.binding[0]) for run in runs) >= 3
    assert all(run.prices.losses[0].any() for run in runs)
    assert sum((np.diff(run.prices.reserves[0]) < 0).any() for run in runs) >= 15


def branch_flows(lines, injections):
    """By the textbook's dense equations."""
    incidence = np.array([[(bus == line.from_bus) - (bus == line.to_bus) for bus in BUSES] for line in lines])[:, 1:]
    b, shift = np.array([100 / line.x for line in lines]), np.radians([line.shift_degrees for line in lines])
    angles = np.linalg.solve(incidence.T * b @ incidence, injections[1:] + incidence.T @ (b * shift))
    return b * (incidence @ angles - shift)


@pytest.mark.parametrize("seed", range(80))
def test_reserve_prices_cascade_and_no_schedule_breaks_a_limit(seed):
    network, _, _, messages, random = random_market(seed)
    units = [message for message in messages if isinstance(message, Unit)]
    given = {m.resource: m for m in messages if isinstance(m, Schedule) and m.time < START}
    mode = list(Mode)[seed % 7] if seed % 2 else Mode.NORMAL
    output = [random.uniform(max(u.lol_mw, 0), u.uol_mw) * (given[u.resource].status == "online") for u in units]
    runs = dispatcher(messages, [Action(start=at(0), mode=mode)], network=network)
    solved = runs.dispatch(START, metered(*output)).run
    schedules, hours = solved.schedules, solved.case.minutes[:, 0] / 60

    for prices in (solved.prices.reserves, solved.prices.posted_reserves):
        assert (np.diff(prices) <= SLACK).all()
        assert (prices >= 0).all()

    supply = schedules.energy.sum(axis=1) + solved.shortage_mw
    assert supply == pytest.approx(solved.case.load_mw.sum(axis=1))
    targets = {(m.product, m.region): m.mw for m in messages if hasattr(m, "product")}
    reserves = schedules.spin + schedules.nonsync + schedules.thirty_minute
    assert (schedules.regulation.sum(axis=1) <= targets["regulation", "nyca"] + SLACK).all()
    scarce_mw = sum(m.mw for m in messages if isinstance(m, Scarcity))
    assert (reserves.sum(axis=1) <= targets["30min", "nyca"] + scarce_mw + SLACK).all()

    for n, u in enumerate(units):
        energy, regulation, held = schedules.energy[:, n], schedules.regulation[:, n], reserves[:, n]
        assert min(regulation.min(), held.min()) >= -SLACK
        assert (energy + regulation + held <= u.uol_mw + SLACK).all()
        assert (regulation <= min(u.regulation_mw, 5 * (u.regulation_rate or 0)) + SLACK).all()
        assert (schedules.spin[:, n] <= 10 * (u.emergency_rate or 0) + SLACK).all()
        online = given[u.resource].status == "online"
        assert energy[0] - regulation[0] >= u.lol_mw * online - SLACK
        if "wind" in u.traits:
            assert energy[0] <= given[u.resource].mw + SLACK
        if u.bid_mode == "fixed" or u.traits:
            assert not held.any()
        if u.kind == "storage":
            level = u.max_mwh / 2 - np.cumsum(hours * np.where(energy > 0, energy, energy * u.efficiency))
            assert (level <= u.max_mwh + SLACK).all()
            assert (level >= held - SLACK).all()
        elif u.response_rate and online:
            assert (schedules.thirty_minute[:, n] <= 20 * u.emergency_rate + SLACK).all()
            steady = 2 if sum(isinstance(m, Schedule) and m.resource == u.resource for m in messages) > 1 else 5
            rate = u.emergency_rate if "pickup" in mode else u.response_rate
            assert (np.abs(np.diff([output[n], *energy])) <= rate * hours * 60 + SLACK)[:steady].all()


@pytest.mark.parametrize("seed", range(40))
def test_a_flow_passes_its_limit_only_at_the_transmission_shortage_cost(seed):
    network, lines, lost, messages, _ = random_market(seed, special=False)
    solved = dispatcher(messages, network=network).dispatch(START).run
    buses = [BUSES.index(message.bus) for message in messages if isinstance(message, Unit)]
    for point, energy in enumerate(solved.schedules.energy):
        injections = np.bincount(buses, energy, len(BUSES)) - solved.case.load_mw[point]
        shadow_prices = {row[:2]: abs(row.shadow_price) for row in solved.binding[point]}
        for contingency, left in (("", lines), ("c", [line for line in lines if line.branch != lost])):
            for line, flow_mw in zip(left, branch_flows(left, injections), strict=True):
                shadow_price = shadow_prices.get((line.branch, contingency), 0)
                assert shadow_price <= 4000 + SLACK
                assert abs(flow_mw) <= line.limit_mw + 1e-3 or shadow_price == pytest.approx(4000)
                assert abs(flow_mw) >= line.limit_mw - 1e-3 or shadow_price == 0
