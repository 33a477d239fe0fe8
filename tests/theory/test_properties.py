"""Identities that hold for every model, on made-up ones."""

import random

import numpy as np
import pytest
import sympy as sp

import hvtheory as hv

pytestmark = pytest.mark.filterwarnings(
    "ignore::hvtheory.RangeWarning", "error::hvtheory.AccuracyWarning"
)

DENSITIES = [
    ("{a}*exp(-{a}*h)", (0, "oo"), False),
    ("({a} + 1)*h^(-{a} - 2)", (1, "oo"), False),
    ("{a}*h^({a} - 1)/3^{a}", (0, 3), False),
    ("{a}^2*h*exp(-{a}*h)", (0, "oo"), False),
    ("(1 - 1/(1 + {a}))*(1 + {a})^(-h)", (0, "oo"), True),
]
KERNELS = [
    "{c}*Heaviside(h + h' - 2*{b})",
    "min({c}, h*h'/(3*{b}))",
    "{c}*exp(-abs(h - h')/{b})",
    "{c}*(h + h')/({b} + h + h')",
    "{c}*Heaviside({b} - abs(h - h'))",
    "{c}*(1 - exp(-max(h, h')/{b}))",
]
SEEDS = range(12)


def made_up(seed, size, sparse=False):
    """Seeds run through the kinds in turn, and draw the numbers."""
    rng = random.Random(seed)
    numbers = {"a": rng.uniform(0.6, 1.9), "b": rng.uniform(1, 2), "c": rng.uniform(0.2, 0.9)}
    numbers = {name: f"{value:.2f}" for name, value in numbers.items()}
    rho, support, discrete = DENSITIES[seed % len(DENSITIES)]
    r = KERNELS[seed % len(KERNELS)].format(**numbers)
    r = f"8*({r})/N" if sparse else r
    return hv.Model(rho.format(**numbers), r, support, discrete=discrete, parameters={"N": size})


def close(value, expected):
    return np.allclose(value, expected, rtol=2e-9, atol=0)


@pytest.mark.parametrize("regime", ["exact", "poisson"])
@pytest.mark.parametrize("seed", SEEDS)
def test_sums_over_degrees(seed, regime):
    theory, k = hv.Theory(made_up(seed, 12), regime), np.arange(70)
    p = theory.degree_distribution(k)
    assert close(p.sum(), 1)
    assert close(p @ k, theory.mean_degree())
    assert close([p @ k**3, p @ k**0.5], theory.degree_moment([3, 0.5]))
    assert close(p[4:].sum(), theory.degree_ccdf(4))
    assert close(p @ 0.3**k, theory.degree_gf(0.3))
    annd = theory.annd(k)
    assert close(np.nansum(p * k * annd), p @ k**2)
    assert close(np.nansum(p * k * (annd - 1) * 0.6**k), theory.annd_gf(0.6))
    pairs = p * k * (k - 1)
    assert close(np.nansum(pairs * theory.clustering(k)) / pairs.sum(), theory.transitivity())
    mean, square = p @ k**2 / (p @ k), p @ k**3 / (p @ k)
    pearson = (np.nansum(p * k**2 * annd) / (p @ k) - mean**2) / (square - mean**2)
    assert theory.assortativity() == pytest.approx(pearson, abs=1e-8)


@pytest.mark.parametrize(
    ("seed", "regime"),
    [
        *((seed, "poisson") for seed in SEEDS),
        *(pytest.param(seed, "exact", marks=[pytest.mark.slow] * (seed > 1)) for seed in range(6)),
    ],
)
def test_neighbours_degrees(seed, regime):
    theory, k = hv.Theory(made_up(seed, 6), regime), np.arange(45)
    given_two = theory.conditional_degree(k, 2)
    assert close(given_two.sum(), 1)
    assert close(given_two @ k, theory.annd(2))
    balance = 4 * theory.conditional_degree(2, 4) * theory.degree_distribution(4)
    assert close(2 * given_two[4] * theory.degree_distribution(2), balance)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_exact_tends_to_poisson_as_one_over_n(seed):
    def gaps(size):
        model = made_up(seed, size, sparse=True)
        exact, poisson = hv.Theory(model), hv.Theory(model, "poisson")
        names = ("degree_distribution", "annd")
        return np.array([getattr(exact, n)(3) - getattr(poisson, n)(3) for n in names])

    assert np.allclose(gaps(10**4) / gaps(10**5), 10, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_the_claimed_error_covers_the_true_one(seed):
    theory = hv.Theory(made_up(seed, 1000, sparse=True), "poisson", budget=0)
    for name, point in [("expected_degree", 2), ("degree_distribution", 3), ("annd", 30)]:
        quantity = getattr(theory, name)
        value, error = quantity.estimate(point)
        assert abs(float(value) - quantity.evaluate(point, digits=15).value) <= error < 1e-9 * value


@pytest.mark.parametrize("seed", [0, 1, 2, 6])
def test_formulas_agree_with_quadrature(seed):
    theory = hv.Theory(made_up(seed, 1000, sparse=True), "poisson")
    assert theory.expected_degree.is_closed
    for h in (sp.Rational(11, 10), sp.Rational(5, 2)):
        formula = theory.expected_degree.expr.subs({"h": h, sp.Symbol("N"): 1000})
        assert close(float(formula), theory.expected_degree(h))
