import pytest

from tests.support.market import Market, amounts


def unit(lbmp=40):
    return Market().resource().hour_of_prices(lbmp=lbmp)


def test_a_regulating_generator_earns_five_real_time_amounts():
    market = unit().day_ahead(energy_mw=100, regulation_mw=10).bid((112, 30), (200, 190, 50))
    market.base_point(110, regulation_mw=15, movement_mw=60, performance_index=0.9).agc(118).telemetry(116)
    assert amounts(market.settle()) == {
        "da_energy": "3000.00",
        "da_regulation": "120.00",
        "energy_imbalance": "53.33",
        "rt_regulation": "3.75",
        "regulation_movement": "10.80",
        "regulation_performance": "-1.51",
        "regulation_revenue_adjustment": "35.00",
    }


@pytest.mark.parametrize(
    ("actual_mw", "lbmp", "charge", "expected"),
    [
        (120, 40, "energy_imbalance", "53.33"),
        (120, -40, "energy_imbalance", "-66.67"),
        (100, 40, "undergeneration", "-10.00"),
        (105, 40, "undergeneration", None),
    ],
)
def test_a_generator_that_is_not_regulating_is_held_to_its_base_point(actual_mw, lbmp, charge, expected):
    market = unit(lbmp).day_ahead(energy_mw=100).base_point(110).telemetry(actual_mw)
    assert amounts(market.settle()).get(charge) == expected
