"""Section V: networks with prescribed correlations."""

import pytest
import sympy as sp

import hvtheory as hv
from hvtheory.testing import assert_equivalent

h, h1, k, N, q, a, j = sp.symbols("h h' k N q a j")

# A joint distribution of three hidden degrees, with one entry left open.
DEGREES = (1, 2, 3)
WEIGHTS = sp.Matrix([[1, 2, a], [2, 3, 1], [a, 1, 4]])
MODEL = hv.Model.from_joint(WEIGHTS.tolist(), assume="a > 0")


def joint(u, v):
    return WEIGHTS[u - 1, v - 1] / sum(WEIGHTS)


MEAN = 1 / sum(joint(u, v) / u for u in DEGREES for v in DEGREES)


def rho(u):
    return MEAN / u * sum(joint(u, v) for v in DEGREES)


def by_degree(f, variable=h):
    return sp.Piecewise(*((f(u), sp.Eq(variable, u)) for u in DEGREES))


def by_pair(f):
    return by_degree(lambda u: by_degree(lambda v: f(u, v), h1))


def poisson(u):
    return sp.exp(-u) * u**k / sp.factorial(k)


P = sum(poisson(u) * rho(u) for u in DEGREES)


def hnn(u):
    return MEAN / (u * rho(u)) * sum(v * joint(u, v) for v in DEGREES)


def c_h(u):
    pairs = [(v, w) for v in DEGREES for w in DEGREES]
    paths = sum(joint(u, v) * joint(v, w) * joint(w, u) / (rho(v) * rho(w)) for v, w in pairs)
    return MEAN**3 / (u**2 * rho(u) ** 2 * N) * paths


@pytest.fixture(scope="module")
def theory():
    return hv.Theory(MODEL, regime="poisson")


def test_density_of_hidden_degrees():
    assert_equivalent(MODEL.rho, by_degree(rho), MODEL)


def test_connection_probability():
    assert_equivalent(
        MODEL.r, by_pair(lambda u, v: MEAN / N * joint(u, v) / (rho(u) * rho(v))), MODEL
    )


def test_neighbor_density(theory):
    assert_equivalent(
        theory.neighbor_density, by_pair(lambda u, v: MEAN * joint(u, v) / (u * rho(u)))
    )


def test_detailed_balance(theory):
    found = h * theory.neighbor_density.expr * MODEL.rho
    assert_equivalent(found, by_pair(lambda u, v: MEAN * joint(u, v)), MODEL)


def test_uncorrelated_hidden_degrees_give_chung_lu():
    shares = [sp.Rational(n, 6) for n in (3, 2, 1)]
    mean = sum(u * shares[u - 1] for u in DEGREES)
    matrix = [[u * v * shares[u - 1] * shares[v - 1] / mean**2 for v in DEGREES] for u in DEGREES]
    model = hv.Model.from_joint(matrix)
    assert_equivalent(model.r, h * h1 / (N * mean), model)


def test_propagator_is_poisson_around_the_hidden_degree(theory):
    assert_equivalent(theory.expected_degree, h)
    assert_equivalent(theory.propagator, poisson(h))


def test_degree_distribution(theory):
    assert_equivalent(theory.degree_distribution, P)


def test_moments_of_h_are_factorial_moments_of_k(theory):
    z = theory.degree_gf.variables[0]
    for n in (1, 2, 3):
        falling = theory.degree_gf.expr.diff(z, n).subs(z, 1)
        assert_equivalent(falling, sum(u**n * rho(u) for u in DEGREES), MODEL)
    assert_equivalent(theory.mean_degree, MEAN)


def test_one_hidden_degree_gives_erdos_renyi():
    theory = hv.Theory(hv.Model.from_joint({(4, 4): 1}), regime="poisson")
    assert_equivalent(theory.degree_distribution, poisson(4))


def test_annd(theory):
    assert_equivalent(theory.hidden_annd, by_degree(hnn))
    assert_equivalent(theory.annd, 1 + sum(poisson(u) * rho(u) * hnn(u) for u in DEGREES) / P)


def test_clustering(theory):
    assert_equivalent(theory.hidden_clustering, by_degree(c_h))
    assert_equivalent(theory.clustering, sum(poisson(u) * rho(u) * c_h(u) for u in DEGREES) / P)


def test_large_degrees_follow_the_hidden_ones():
    model = hv.Model("h^(a - 1)*exp(-h)/Gamma(a)", "h*h'/(N*a)", (0, "oo"), assume="a > 0")
    theory = hv.Theory(model, regime="continuum")
    assert_equivalent(theory.degree_distribution, model.rho.subs(h, k))
    assert_equivalent(theory.annd, 1 + theory.hidden_annd.expr.subs(h, k))
    assert_equivalent(theory.clustering, theory.hidden_clustering.expr.subs(h, k))


def test_uncorrelated_networks_of_any_density():
    density = sp.Function("rho")(h)
    first, second = (sp.Integral(h**n * density, (h, 0, sp.oo)) for n in (1, 2))
    theory = hv.Theory(hv.Model(density, h * h1 / (N * first), (0, sp.oo)), regime="poisson")
    assert theory.expected_degree.expr == h
    assert theory.annd.expr == 1 + second / first
    assert theory.clustering.expr == second**2 / (N * first**3)
    assert theory.annd.latex() == r"1 + \frac{\langle h^{2} \rangle}{\langle h \rangle}"


@pytest.fixture(scope="module")
def geometric():
    return hv.Theory(hv.Model.from_joint("q^(k*k')", assume="q > 0, q < 1"), regime="poisson")


def test_density_of_the_example(geometric):
    # ⟨k⟩ A is fixed by the sum of ρ.
    shape = q**h / (h * (1 - q**h))
    expected = shape / sp.Sum(shape.subs(h, j), (j, 1, sp.oo))
    assert_equivalent(geometric.model.rho, expected, geometric.model)


def test_hidden_annd_of_the_example(geometric):
    assert geometric.hidden_annd.expr == 1 / (1 - q**h)
