import numpy as np
import pytest

from processors.optimization.network import Network
from schemas.dispatch import Bus, ContingencyBranch, DcLine, InterfaceBranch
from schemas.errors import InputError
from schemas.messages import ParameterValue
from tests.support.dispatch import branch, load, one_point, unit

BUSES = [Bus(bus="a", zone="A"), Bus(bus="b", zone="J")]
CHEAP_AND_DEAR = (unit("cheap", 20), unit("dear", 50, bus="b"))


def test_the_price_is_that_of_the_step_that_serves_the_last_megawatt():
    run = one_point(unit("one", [(50, 10), (80, 25), (200, 60)], 200), unit("two", 40), load(120))
    assert run.schedules.energy[0] == pytest.approx([80, 40])
    assert run.prices.lbmp[0] == pytest.approx(40)


def test_an_offers_last_step_reaches_up_to_the_limit():
    assert one_point(unit("one", [(50, 10), (80, 25)], 200), load(150)).prices.lbmp[0] == pytest.approx(25)


@pytest.mark.parametrize(("load_mw", "gap_mw", "price"), [(130, 30, 10_000), (25, -15, -10_000)])
def test_a_shortage_or_surplus_is_priced(load_mw, gap_mw, price):
    run = one_point(unit("one", 20, 100, lol_mw=40), load(load_mw))
    assert run.shortage_mw == pytest.approx([gap_mw])
    assert run.prices.lbmp[0] == pytest.approx(price)


def test_a_full_line_splits_the_price():
    run = one_point(*CHEAP_AND_DEAR, load(300, "b"), network=Network(BUSES, [branch("a", "b", limit_mw=100)]))
    assert run.schedules.energy[0] == pytest.approx([100, 200])
    assert run.prices.congestion[0] == pytest.approx([0, 30])
    assert run.binding[0] == [("ab", "", pytest.approx(100), 100, pytest.approx(30))]


@pytest.mark.parametrize(
    ("overrides", "cap"), [([], 4000), ([ParameterValue(name="transmission_shortage_cost", value=350)], 350)]
)
def test_the_transmission_shortage_cost_caps_a_shadow_price(overrides, cap):
    run = one_point(
        unit("one", 20), load(300, "b"), overrides, network=Network(BUSES, [branch("a", "b", limit_mw=100)])
    )
    assert run.prices.lbmp[0] == pytest.approx([20, 20 + cap])
    assert run.binding[0][0].flow_mw == pytest.approx(300)


def test_an_interface_limits_the_sum_of_its_branches_in_their_directions():
    members = [
        InterfaceBranch(interface="east", branch="ab", max_mw=120),
        InterfaceBranch(interface="east", branch="ba", direction=-1),
    ]
    network = Network(BUSES, [branch("a", "b"), branch("b", "a", x=0.3)], members)
    assert one_point(*CHEAP_AND_DEAR, load(300, "b"), network=network).schedules.energy[0] == pytest.approx([120, 180])


@pytest.mark.parametrize(("lost", "import_mw"), [(["second"], 260), (["second", "third"], 130)])
def test_what_is_left_after_a_contingency_stays_within_its_emergency_limit(lost, import_mw):
    lines = [
        branch("a", "b", limit_mw=100, emergency_limit_mw=130),
        *(branch("a", "b", branch=n) for n in ("second", "third")),
    ]
    outage = [ContingencyBranch(contingency="storm", branch=name) for name in lost]
    run = one_point(*CHEAP_AND_DEAR, load(400, "b"), network=Network(BUSES, lines, contingencies=outage))
    assert run.schedules.energy[0, 0] == pytest.approx(import_mw)
    assert [row[:2] for row in run.binding[0]] == [("ab", "storm")]


def test_a_dc_line_carries_power_past_a_full_branch_less_its_loss():
    cable = DcLine(line="cable", from_bus="a", to_bus="b", max_mw=50, loss=0.1)
    run = one_point(
        *CHEAP_AND_DEAR, load(300, "b"), network=Network(BUSES, [branch("a", "b", limit_mw=100)], dc_lines=[cable])
    )
    assert run.schedules.energy[0] == pytest.approx([150, 155])
    assert run.binding[0][1] == ("cable", "", pytest.approx(50), 50, pytest.approx(0.9 * 50 - 20))


def test_taps_and_phase_shifts_steer_flows():
    network = Network(BUSES, [branch("a", "b"), branch("a", "b", branch="shifter", x=0.1, tap=2, shift_degrees=3)])
    # 10 * angle + 5 * (angle - shift) = 0.9 per unit
    angle = (0.9 + 5 * np.radians(3)) / 15
    assert network.flows(np.array([90.0, -90.0])) == pytest.approx([1000 * angle, 90 - 1000 * angle])


def test_supply_covers_losses_and_the_far_bus_pays_for_the_marginal_ones():
    run = one_point(unit("one", 20), load(200, "b"), network=Network(BUSES, [branch("a", "b", r=0.01)]), losses=True)
    # r * flow^2 = 0.01 * 2^2 per unit, and its slope is 2 * 0.01 * 2.
    assert run.schedules.energy[0] == pytest.approx([204])
    assert run.prices.losses[0] == pytest.approx([0, 0.04 * 20])


def test_a_zones_price_is_the_load_weighted_mean_of_its_buses():
    buses = [Bus(bus="a", zone="J", load_mw=1), Bus(bus="b", zone="J", load_mw=3)]
    run = one_point(*CHEAP_AND_DEAR, load(400, "J"), network=Network(buses, [branch("a", "b", limit_mw=100)]))
    assert run.case.load_mw[0] == pytest.approx([100, 300])
    assert run.prices.zone_congestion[0, 9] == pytest.approx(0.75 * 30)


def test_an_export_is_load_and_an_import_is_supply():
    borders = unit("out", 0, 80, kind="export", mw=60), unit("in", 90, 80, kind="import", bid_mode="fixed", mw=25)
    assert one_point(unit("one", 20), *borders, load(100)).schedules.energy[0] == pytest.approx([135, -60, 25])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"branches": []}, "has an island: .* to bus b"),
        ({"branches": [branch("a", "bb")]}, "branch abb: unknown bus 'bb'; the nearest is b"),
        ({"branches": [branch("a", "b")] * 2}, "branch ab is listed twice"),
        ({"branches": [branch("a", "b"), branch("b", "a", x=-0.1)]}, "reactances cancel out"),
        ({"contingencies": [ContingencyBranch(contingency="c", branch="ab")]}, "after contingency c, .* island"),
        ({"interfaces": [InterfaceBranch(interface="i", branch="ac", max_mw=1)]}, "interface i: unknown branch"),
        ({"interfaces": [InterfaceBranch(interface="i", branch="ab")]}, "interface i needs a min_mw"),
    ],
)
def test_a_network_that_cannot_be_solved_is_refused_with_its_cause(parts, cause):
    with pytest.raises(InputError, match=cause):
        Network(BUSES, **{"branches": [branch("a", "b")]} | parts)


def test_a_single_bus_needs_no_branch():
    assert one_point(unit("one", 20), load(5), network=Network(BUSES[:1]), losses=True).prices.lbmp[0] == pytest.approx(
        [20]
    )
