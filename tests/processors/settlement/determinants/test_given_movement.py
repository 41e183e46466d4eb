"""`movement_mw` on a base point is paid once, however prices cut the time."""

from itertools import pairwise

import pytest

from tests.support.market import Market, at


def regulating(edges, movements, name="G", market=None):
    market = (market or Market()).resource(name)
    for start, end in pairwise(edges):
        market.price(start, end).ancillary(start, end, regulation_capacity=9, regulation_movement=0.2)
    for end, mw in movements.items():
        market.base_point(100, name, end, regulation_mw=10, movement_mw=mw, performance_index=1)
    return market


def paid(lines, name="G"):
    return {key[2]: str(line.amount) for key, line in lines.items() if key[:2] == (name, "regulation_movement")}


@pytest.mark.parametrize(
    ("edges", "movements", "expected"),
    [
        ([0, 100, 160, 300], {300: 60}, {160: "12.00"}),
        ([0, 900], {300: 10, 600: 20, 900: 30}, {0: "12.00"}),
        ([0, 900], {300: 10, 600: None, 900: 30}, {0: "8.00"}),
        ([0, 180, 420, 600], {300: 10, 600: 20}, {180: "2.00", 420: "4.00"}),
        ([3420, 3720], {3720: 60}, {3600: "12.00"}),
        ([3300, 3900], {3600: 10, 3900: 20}, {3300: "2.00", 3600: "4.00"}),
        ([3300, 3660, 3900], {3480: 10, 3780: 20, 3900: 5}, {3300: "2.00", 3660: "5.00"}),
    ],
)
def test_each_figure_is_paid_in_the_interval_that_holds_its_stamp(edges, movements, expected):
    assert paid(regulating(edges, movements).settle()) == expected


def test_a_pickup_inside_the_five_minutes_does_not_double_the_movement():
    market = regulating([0, 100, 160, 300], {300: 60}).agc(100, 110, 100, 110, 100, step=60)
    market.send("events", kind="small_reserve_pickup", start=at(100), end=at(160))
    assert paid(market.settle()) == {160: "12.00"}


def test_movement_is_measured_only_where_the_base_point_has_none():
    market = regulating([0, 300, 600], {300: 60, 600: None}).agc(100, 105)
    lines = regulating([], {300: 1, 600: 2}, "H", market).settle()
    assert paid(lines) == {0: "12.00", 300: "1.00"}
    assert paid(lines, "H") == {0: "0.20", 300: "0.40"}
