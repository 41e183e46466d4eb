import numpy as np
import pytest

from processors.settlement.formulas.money import exceeds, to_cents


@pytest.mark.parametrize(
    ("dollars", "away", "even"),
    [
        (0.125, 13, 12),
        (-1.005, -101, -100),
        (1.015, 102, 102),
        (1_234_567.845, 123_456_785, 123_456_784),
        (0.1249999, 12, 12),
    ],
)
def test_half_a_cent_rounds_as_the_exact_decimal_would(dollars, away, even):
    assert to_cents(np.array([dollars])).tolist() == [away]
    assert to_cents(np.array([dollars]), "to_even").tolist() == [even]


def test_a_value_on_a_threshold_does_not_exceed_it():
    assert not exceeds(0.1 + 0.2, 0.3)
    assert exceeds(0.3000001, 0.3)
