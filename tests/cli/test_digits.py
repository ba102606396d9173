"""Only the digits that the error supports."""

import math
import random
from decimal import Decimal

import pytest
from support import shifted

from bra.cli.digits import number


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (28.3217, 0.1312, "28.32 ± 0.13"),
        (28.3217, 0.52, "28.3 ± 0.5"),
        (4.0999, 0.004, "4.100 ± 0.004"),
        (2.8291e-5, 3.1e-7, "(2.83 ± 0.03)e-5"),
        (9.9996e-5, 4e-7, "(1.000 ± 0.004)e-4"),
        (1234567.0, 4321.0, "1235000 ± 4000"),
        (-0.001, 0.4, "0.0 ± 0.4"),
        (0.0, 1e-7, "(0.0 ± 1.0)e-7"),
        (1.5, math.inf, "1.5 ± unknown"),
        (62.000684489, 1.8e-8, "62.00068 ± 0.00001"),
        (0.99999971, 3e-9, "0.999999710 ± 0.000000003"),
        (4.098876, None, "4.0989"),
        (0.1 + 0.2, None, "0.3"),
        (30000.0, 0.0, "30000"),
        (1234567.8, None, "1234568"),
        (2.2e-12, None, "2.2e-12"),
        (1e300, None, "1e300"),
        (0.99999971, None, "0.99999971"),
        (1 - 2e-16, None, "1"),
        (-0.0, None, "0"),
        (-math.inf, None, "-infinity"),
        (math.nan, None, "undefined"),
    ],
)
def test_rounding(value, error, text):
    assert number(value, error) == text


def test_rounding_costs_a_small_part_of_the_error():
    rng = random.Random(shifted(1))
    for _ in range(3000):
        value = rng.choice([-1, 1]) * 10 ** rng.uniform(-290, 290) if rng.random() < 0.5 else rng.gauss(0, 100)
        error = abs(value) * 10 ** rng.uniform(-5, 3)
        pair, _, decade = number(value, error).lstrip("(").partition(")e")
        shown, spread = (float(Decimal(each).scaleb(int(decade or 0))) for each in pair.split(" ± "))
        assert abs(shown - value) <= error / 5
        assert spread == pytest.approx(error, rel=0.2, abs=0)
