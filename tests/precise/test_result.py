"""A result never shows a digit that it does not have."""

import pickle
import random
from decimal import Decimal

import mpmath
import pytest

from hvtheory.numeric.result import Result


def result(value, error, asked=None):
    with mpmath.workdps(80):
        return Result(mpmath.mpf(value), mpmath.mpf(error), "quadrature", asked)


THIRD = "0." + "3" * 70


@pytest.mark.parametrize(
    ("value", "error", "asked", "text"),
    [
        (THIRD, "1e-60", 40, "0." + "3" * 40),
        (THIRD, "2e-6", 40, "0.33333"),
        ("123456.789", "20", None, "1.235e+5"),
        ("-1.5e-400", "1e-404", None, "-1.500e-400"),
        ("6", "0", 5, "6.0000"),
        ("12", "0.3", None, "12"),
        ("1e-20", "3e-20", None, "0 ± 4.0e-20"),
        ("0", "0", 15, "0"),
        ("inf", "0", 15, "inf"),
        ("nan", "0", 15, "nan"),
    ],
)
def test_text(value, error, asked, text):
    assert str(result(value, error, asked)) == text


def test_the_last_digit_shown_is_within_one_unit_of_the_truth():
    rng = random.Random(4)
    with mpmath.workdps(80):
        for _ in range(300):
            truth = mpmath.mpf(rng.uniform(-10, 10)) / 3 * mpmath.mpf(10) ** rng.randint(-30, 30)
            error = abs(truth) * mpmath.mpf(10) ** -rng.uniform(1.5, 50)
            text = str(Result(truth + error * rng.choice([-1, 1]), error, "quadrature"))
            unit = mpmath.mpf(10) ** Decimal(text).as_tuple().exponent
            assert abs(mpmath.mpf(text) - truth) <= unit


def test_every_view_shows_the_same_digits_whatever_mpmath_is_set_to():
    known = result("1.23456789e-7", "2e-12")
    for dps in (3, 15, 100):
        with mpmath.workdps(dps):
            assert repr(known) == "Result(value=1.2346e-7, error=2.0e-12, method='quadrature')"
            assert known._repr_latex_() == r"$1.2346 \times 10^{-7}$"
    assert float(known) == 1.23456789e-7
    assert pickle.loads(pickle.dumps(known)) == known


def test_a_format_cannot_add_digits():
    assert f"{result(THIRD, '1e-60', 40):.30f}" == "0." + "3" * 30
    assert f"{result(THIRD, '2e-6'):.30f}" == "0.33333"
    assert f"{result(THIRD, '2e-6'):>8.2f}" == "    0.33"
    assert f"{result('inf', 0):.3f}" == "inf"


def test_the_error_is_rounded_up():
    assert "error=1.3e-5" in repr(result("1", "1.21e-5"))
