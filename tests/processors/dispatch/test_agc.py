import numpy as np
import pytest

from processors.dispatch.agc import regulate, share

RATES = np.array([10.0, 30.0])


def test_the_error_is_shared_in_proportion_to_the_rates():
    assert share(-8, RATES, np.full(2, -50.0), np.full(2, 50.0)) == pytest.approx([-2, -6])


@pytest.mark.parametrize(("total_mw", "shares"), [(12, [7, 5]), (100, [20, 5])])
def test_what_a_unit_at_its_limit_cannot_take_goes_to_the_others(total_mw, shares):
    assert share(total_mw, RATES, np.array([-20.0, -5]), np.array([20.0, 5])) == pytest.approx(shares)


def test_signals_stay_within_capacity_and_rate_whatever_the_error():
    capacity, offsets, reached = np.array([12.0, 6.0]), np.zeros(2), np.zeros(2)
    for error_mw in np.random.default_rng(1).normal(0, 40, 50).repeat(10):
        before, offsets = offsets, regulate(offsets, error_mw, RATES, -capacity, capacity)
        assert (np.abs(offsets - before) <= RATES / 10 + 1e-9).all()
        reached = np.maximum(reached, np.abs(offsets))
    assert reached == pytest.approx(capacity)


def test_a_steady_deficit_is_made_up():
    offsets = np.zeros(2)
    for _ in range(100):
        offsets = regulate(offsets, offsets.sum() - 8, RATES, np.full(2, -20.0), np.full(2, 20.0))
    assert offsets == pytest.approx([2, 6], abs=1e-3)
