"""Section III: the general formalism. Each equation is worked out here for a model of its own."""

import pytest
import sympy as sp

import hvtheory as hv
from hvtheory.testing import assert_equivalent

h, h1, k, k1, z, N, c, x, y = sp.symbols("h h' k k' z N c x y")
R = sp.Rational

# Two types with r = C/N, so that every sum of the section can be written out.
RHO = [R(2, 3), R(1, 3)]
C = [[1, 2 * c], [2 * c, 4]]
TYPES = (0, 1)
MODEL = hv.Model.from_blocks(RHO, [[entry / N for entry in row] for row in C], assume="c > 0")


@pytest.fixture(scope="module")
def sparse():
    return hv.Theory(MODEL, regime="poisson")


def by_type(f, variable=h):
    return sp.Piecewise(*((f(a), sp.Eq(variable, a)) for a in TYPES))


def kbar(a):
    return sum(RHO[b] * C[a][b] for b in TYPES)


def g(degree, a):
    return sp.exp(-kbar(a)) * kbar(a) ** degree / sp.factorial(degree)


def P(degree):
    return sum(g(degree, a) * RHO[a] for a in TYPES)


def p(b, a):
    return RHO[b] * C[a][b] / kbar(a)


def knn(a):
    return sum(kbar(b) * p(b, a) for b in TYPES)


def c_h(a):
    return sum(p(b, a) * C[b][d] / N * p(d, a) for b in TYPES for d in TYPES)


def test_degree_distribution_averages_the_propagator(sparse):
    assert_equivalent(sparse.degree_distribution, P(k))


def test_expected_degree_is_the_mean_of_the_propagator(sparse):
    slope = sparse.propagator_gf.expr.diff(z).subs(z, 1)
    assert_equivalent(slope, by_type(kbar), MODEL)


def test_mean_degree_averages_the_expected_degree(sparse):
    assert_equivalent(sparse.mean_degree, sum(kbar(a) * RHO[a] for a in TYPES))
    assert_equivalent(sparse.degree_gf.expr.diff(z).subs(z, 1), sparse.mean_degree)


def test_bayes_formula(sparse):
    assert_equivalent(sparse.posterior, by_type(lambda a: RHO[a] * g(k, a) / P(k)))


def test_propagator_is_a_convolution_of_binomials():
    model = hv.Model.from_blocks(RHO, [["1/10", "1/2"], ["1/2", "4/5"]])
    found = hv.Theory(model, regime="fixed").propagator.expr.subs({h: 0, N: 6})

    def binomial(j, n, share):
        return sp.binomial(n, j) * share**j * (1 - share) ** (n - j)

    for degree in range(7):
        ways = (binomial(j, 4, R(1, 10)) * binomial(degree - j, 2, R(1, 2)) for j in range(5))
        assert found.subs(k, degree).doit() == sum(ways)


def test_generating_function_has_the_propagator_for_coefficients(sparse):
    for degree in range(3):
        coefficient = sparse.propagator_gf.expr.diff(z, degree).subs(z, 0) / sp.factorial(degree)
        assert_equivalent(coefficient, by_type(lambda a, j=degree: g(j, a)), MODEL)


def test_general_generating_function():
    def logarithm(a):
        return N * sum(RHO[b] * sp.log(1 - (1 - z) * C[a][b] / N) for b in TYPES)

    found = hv.Theory(MODEL, regime="fixed").propagator_gf
    assert_equivalent(found, by_type(lambda a: sp.exp(logarithm(a))), assume="N > 4 + 2*c")


def test_expected_degree(sparse):
    assert_equivalent(sparse.expected_degree, by_type(kbar))


def test_mean_degree_as_a_double_integral():
    model = hv.Model("2*h", "(h + h')^2/4", (0, 1))
    expected = N * sp.integrate(2 * x * (x + y) ** 2 / 4 * 2 * y, (x, 0, 1), (y, 0, 1))
    assert_equivalent(hv.Theory(model, regime="poisson").mean_degree, expected)


def test_sparse_generating_function_is_exponential(sparse):
    assert_equivalent(sparse.propagator_gf, by_type(lambda a: sp.exp((z - 1) * kbar(a))))


def test_sparse_propagator_is_poisson(sparse):
    assert_equivalent(sparse.propagator, by_type(lambda a: g(k, a)))


def test_conditional_degree(sparse):
    terms = (g(k1 - 1, b) * p(b, a) * RHO[a] * g(k, a) for a in TYPES for b in TYPES)
    assert_equivalent(sparse.conditional_degree, sum(terms) / P(k))


def test_neighbor_density(sparse):
    assert_equivalent(sparse.neighbor_density, by_type(lambda a: by_type(lambda b: p(b, a), h1)))


def test_annd(sparse):
    assert_equivalent(sparse.annd, 1 + sum(g(k, a) * RHO[a] * knn(a) for a in TYPES) / P(k))


def test_hidden_annd(sparse):
    assert_equivalent(sparse.hidden_annd, by_type(knn))


def test_hidden_clustering(sparse):
    assert_equivalent(sparse.hidden_clustering, by_type(c_h))


def test_clustering(sparse):
    assert_equivalent(sparse.clustering, sum(RHO[a] * g(k, a) * c_h(a) for a in TYPES) / P(k))
