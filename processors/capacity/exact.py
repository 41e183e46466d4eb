"""Exact arithmetic. The auction compares prices and MW that are often equal, where floats would fall on either side."""

from fractions import Fraction
from functools import lru_cache

ZERO = Fraction(0)
CENT = Fraction(1, 100)


@lru_cache(maxsize=1 << 14)
def exact(value: float) -> Fraction:
    """The decimal number that a float stands for, without the noise that a spreadsheet leaves in its last digits."""
    return Fraction(f"{value:.14g}")


def round_down(value: Fraction, step: Fraction) -> Fraction:
    return value // step * step


def round_half_up(value: Fraction, step: Fraction) -> Fraction:
    return round_down(value + step / 2, step)
