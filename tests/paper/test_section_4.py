"""Section IV: the intrinsic fitness model, with each expected side as the paper prints it."""

import pytest
import sympy as sp
from sympy import DiracDelta as delta
from sympy import Heaviside as theta
from sympy import exp, log

import hvtheory as hv
from hvtheory.testing import assert_equivalent

h, h1, k, z, N, zeta = sp.symbols("h h' k z N zeta")
MODEL = hv.Model("exp(-h)", "Heaviside(h + h' - zeta)", (0, "oo"), assume="zeta > 0")
DEGREES = "k > N*exp(-zeta), k < N"


def window(x, a, b):
    return sp.Piecewise((1, (a <= x) & (x <= b)), (0, True))


@pytest.fixture(scope="module")
def theory():
    return hv.Theory(MODEL, regime="continuum")


def test_generating_function():
    share = sp.Piecewise((exp(h - zeta), h <= zeta), (1, True))
    assert_equivalent(hv.Theory(MODEL, regime="fixed").propagator_gf, exp(N * log(z) * share))


def test_propagator(theory):
    expected = delta(k - N * exp(h - zeta)) * window(h, 0, zeta) + delta(k - N) * theta(h - zeta)
    assert_equivalent(theory.propagator, expected)


def test_degree_distribution(theory):
    regular = N * exp(-zeta) / k**2 * window(k, N * exp(-zeta), N)
    assert_equivalent(theory.degree_distribution, regular + exp(-zeta) * delta(k - N))
    assert theory.degree_distribution.atoms == ((N, exp(-zeta)),)


def test_the_window_holds_its_ends(theory):
    assert theory.degree_distribution.expr.subs({N: 100, zeta: log(100), k: 1}) == 1


def test_mean_degree(theory):
    assert_equivalent(theory.mean_degree, N * exp(-zeta) * (zeta + 1))


def test_expected_degree(theory):
    expected = N * exp(h - zeta) * window(h, 0, zeta) + N * theta(h - zeta)
    assert_equivalent(theory.expected_degree, expected)


def test_annd_of_the_condensate(theory):
    # The ratio of the weights of δ(k − N), above and in P(k).
    expected = 1 + N * exp(-2 * zeta) * (1 + zeta) / exp(-zeta)
    assert_equivalent(theory.annd.expr.subs(k, N), expected, MODEL)


def test_regular_annd(theory):
    expected = 1 + N**2 * exp(-zeta) / k * (1 + zeta + log(k / N))
    assert_equivalent(theory.annd, expected, assume=DEGREES)


def test_neighbor_density(theory):
    cases = exp(zeta - h) * window(h, 0, zeta) + theta(h - zeta)
    assert_equivalent(theory.neighbor_density, exp(-h1) * theta(h1 + h - zeta) * cases)


def test_hidden_clustering(theory):
    expected = (
        window(h, 0, zeta / 2)
        + exp(zeta - 2 * h) * (2 * h - zeta + 1) * window(h, zeta / 2, zeta)
        + exp(-zeta) * (zeta + 1) * theta(h - zeta)
    )
    assert_equivalent(theory.hidden_clustering, expected)


def test_clustering_of_the_condensate(theory):
    expected = exp(-2 * zeta) * (zeta + 1) / exp(-zeta)
    assert_equivalent(theory.clustering.expr.subs(k, N), expected, MODEL)


def test_regular_clustering(theory):
    knee = N * exp(-zeta / 2)
    falling = N**2 * exp(-zeta) / k**2 * (2 * log(k / N) + zeta + 1)
    expected = window(k, N * exp(-zeta), knee) + falling * window(k, knee, N)
    assert_equivalent(theory.clustering, expected, assume=DEGREES)


def test_averages_are_undefined_where_no_vertex_has_the_degree(theory):
    for quantity in (theory.annd, theory.clustering):
        assert quantity.expr.subs({N: 100, zeta: 1, k: 2}) is sp.nan
