"""Limits of whole models: against reference values, known results and finite-size numbers."""

import csv
from fractions import Fraction
from functools import cache
from math import inf
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import hvtheory as hv
from hvtheory.errors import InputError, ModelError, UnavailableError

pytestmark = pytest.mark.filterwarnings("ignore::hvtheory.RangeWarning")
REFERENCE = Path(__file__).parents[1] / "data" / "reference"
KERNEL = "alpha*min(h, h')^(-beta)*max(h, h')^(beta - 1)"


def growing(r=KERNEL, beta="1/3", **changes):
    keywords = {
        "rho": "1/(T - 1)",
        "support": (1, "T"),
        "size": "lambda*(T - 1)",
        "assume": "T > 1, lambda > 0, alpha > 0, beta > 0, beta <= 1",
        "parameters": {"T": 1000, "lambda": 1, "alpha": 2, "beta": beta},
    }
    return hv.Model(r=r, **(keywords | changes))


@cache
def reference(name):
    rows = csv.DictReader((REFERENCE / f"growing-limit-{name}.csv").read_text().splitlines())
    return [(row["quantity"], [*map(Fraction, row["at"].split())], row["value"]) for row in rows]


@pytest.mark.parametrize("name", ["third", "half", "ten-elevenths"])
def test_the_reference_values(name):
    theory = hv.Theory(hv.load(REFERENCE / f"growing-limit-{name}.toml"), "poisson", limit="T")
    for quantity, point, value in reference(name):
        got = getattr(theory, quantity)(*map(float, point))
        assert got == pytest.approx(float(value), rel=1e-9, abs=0)
    for quantity, point, value in reference(name)[5::4]:
        result = getattr(theory, quantity).evaluate(*point, digits=40)
        with mpmath.workdps(60):
            assert abs(result.value / mpmath.mpf(value) - 1) < 1e-39


@pytest.mark.parametrize(
    "model",
    [
        growing("alpha*exp(beta*abs(log(h/h')))/max(h, h')"),
        growing("alpha*max(h/h', h'/h)^beta*min(1/h, 1/h')"),
        growing(f"1 - exp(-{KERNEL})"),
        growing(assume=None),
        growing(rho="1/T", size="T", discrete=True),
        growing(rho="1/T", size="T", support=(0, "T")),
        hv.catalog.growing.bind(beta="1/3"),
    ],
)
def test_other_statements_of_the_growing_model_have_the_same_limit(model):
    k, want = zip(*((int(at[0]), float(v)) for _, at, v in reference("third")[:6]), strict=True)
    got = hv.Theory(model, "poisson", limit="T").degree_distribution(k)
    np.testing.assert_allclose(got, want, rtol=1e-9)


@pytest.mark.parametrize("regime", ["exact", "poisson", "fixed"])
def test_the_size_may_be_called_N_and_every_regime_becomes_poisson(regime):
    got = hv.Theory(growing(), regime, limit="N").degree_distribution(0)
    assert got == pytest.approx(float(reference("third")[0][2]), rel=1e-9)


@pytest.mark.slow
def test_finite_sizes_approach_the_limit():
    model = growing(beta="1/5").bind(alpha="1/2")
    limit, finite = hv.Theory(model, limit="T"), hv.Theory(model.bind(T=10**9), "poisson")
    for name, point in [("annd", [3]), ("annd_gf", [0.5]), ("degree_moment", [2])]:
        assert getattr(limit, name)(*point) == pytest.approx(getattr(finite, name)(*point), 1e-4)
    assert limit.assortativity() == pytest.approx(finite.assortativity(), rel=1e-2)
    assert limit.expected_degree(0.25) == pytest.approx(finite.expected_degree(0.25e9), rel=1e-6)
    assert limit.clustering(3) == limit.transitivity() == 0


@pytest.mark.slow
def test_what_diverges_is_infinite_and_follows_the_values():
    theory = hv.Theory(growing(beta="1/2"), "poisson", limit="T")
    assert theory.annd(3) == theory.hidden_annd(0.5) == theory.degree_moment(2) == inf
    assert theory.percolation_threshold() == 0
    assert theory.bind(beta="2/5").annd(3) < inf


def test_a_formula_shows_the_range_where_it_diverges():
    rho, r = "(gamma - 1)*h^(-gamma)", "h*h'*(gamma - 2)/(N*(gamma - 1))"
    theory = hv.Theory(hv.Model(rho, r, (1, "oo"), assume="gamma > 2"), "poisson", limit="N")
    gamma = sp.Symbol("gamma")
    assert [theory.annd.expr.subs(gamma, value) for value in (4, 3)] == [3, sp.oo]
    assert [theory.clustering.expr.subs(gamma, value) for value in (4, 3)] == [0, sp.oo]


def test_the_uniformly_grown_network():
    # Callaway, Hopcroft, Kleinberg, Newman and Strogatz: a giant component appears at δ = 1/8.
    theory = hv.Theory(hv.catalog.uniform_attachment.bind(delta="1/4"), "poisson", limit="T")
    delta, k = sp.symbols("delta k")
    assert theory.degree_distribution.expr.equals((2 * delta) ** k / (1 + 2 * delta) ** (k + 1))
    np.testing.assert_allclose(theory.degree_distribution([0, 50]), [2 / 3, 2 / 3**51], rtol=1e-9)
    assert theory.percolation_threshold() == pytest.approx(1 / 2)


def test_a_cut_off_that_recedes_needs_no_rescaling():
    rho, mean = "3*h^(-4)/(1 - N^(-3/2))", 1.5
    theory = hv.Theory(hv.Model(rho, "h*h'/(3*N/2)", (1, "sqrt(N)")), "poisson", limit="N")
    assert theory.mean_degree() == pytest.approx(mean)
    assert theory.annd(4) == pytest.approx(1 + 3 / mean)


def test_exponential_growth_is_stated_in_ages():
    model = hv.Model("exp(h)/(exp(T) - 1)", "3*exp(-T)", (0, "T"), size="exp(T)", assume="T > 2")
    theory = hv.Theory(model, "poisson", limit="T")
    assert theory.posterior(2, 1) == pytest.approx(np.exp(-2))
    assert theory.degree_distribution(2) == pytest.approx(stats.poisson.pmf(2, 3))


def test_blocks():
    theory = hv.Theory(hv.catalog.block, limit="N")
    want = stats.poisson.pmf(5, [4.5, 9.5]) @ [1 / 4, 3 / 4]
    assert theory.degree_distribution(5) == pytest.approx(want, rel=1e-9)


def test_the_threshold_model_keeps_degrees_that_its_limiting_kernel_has_lost():
    limit = hv.Theory(hv.catalog.threshold, limit="N")
    finite = hv.Theory(hv.catalog.threshold.bind(N=10**8))
    k = [0, 1, 2, 30]
    np.testing.assert_allclose(limit.degree_distribution(k), finite.degree_distribution(k), 1e-5)
    assert limit.clustering(3) == pytest.approx(1)
    assert limit.mean_degree() == limit.annd(3) == inf
    with pytest.raises(UnavailableError, match="no limiting kernel"):
        limit.joint_degree(2, 3)


@pytest.mark.slow
def test_triangles_survive_in_a_geometric_graph():
    limit = hv.Theory(hv.catalog.geometric, limit="N")
    finite = hv.Theory(hv.catalog.geometric.bind(N=10**7))
    assert limit.clustering(5) == pytest.approx(3 / 4)
    np.testing.assert_allclose(limit.annd([4, 15]), finite.annd([4, 15]), rtol=1e-4)
    assert limit.annd_gf(0.8) == pytest.approx(finite.annd_gf(0.8), rel=1e-4)


def test_a_narrow_band_beside_a_smooth_kernel_is_not_lost():
    model = hv.Model(1, "2/N + Heaviside(3/N - abs(h - h'))/2", (0, 1), assume="N > 20")
    assert hv.Theory(model, "poisson", limit="N").mean_degree() == pytest.approx(2 + 3)


def test_a_few_hubs_add_to_the_mean_degree_and_not_to_the_distribution():
    # One vertex in N is joined to half of the rest.
    model = hv.Model(1, "2/N + Heaviside(1/N - min(h, h'))/2", (0, 1), assume="N > 20")
    theory = hv.Theory(model, "poisson", limit="N")
    assert theory.degree_distribution(0) == pytest.approx(np.exp(-2.5))
    assert theory.mean_degree() == pytest.approx(3)


@pytest.mark.parametrize("model", [growing(beta=1), hv.Model(1, "h*h'", (0, 1))])
def test_a_model_that_is_not_sparse(model):
    theory = hv.Theory(model, "poisson", limit="N")
    assert theory.mean_degree() == theory.expected_degree(0.5) == inf
    with pytest.warns(hv.RangeWarning, match="not sparse"):
        assert theory.degree_distribution(3) == 0
    with pytest.raises(UnavailableError, match="not sparse"):
        theory.annd(3)


def test_a_dense_model_keeps_its_clustering():
    theory = hv.Theory(hv.Model(1, "h*h'", (0, 1)), limit="N")
    assert theory.hidden_clustering(0.3) == pytest.approx(4 / 9)


@pytest.mark.parametrize(
    ("model", "name", "error", "words"),
    [
        (growing(), "TT", InputError, "no parameter TT"),
        (growing(), "alpha", InputError, "does not grow with alpha"),
        (growing(), "beta", ModelError, "beta <= 1"),
        (growing(rho="1/(h*log(T))"), "T", UnavailableError, "density of h has no limit"),
        (hv.Model.from_values([1, 2, 3], "h*h'/(9*N)"), "N", UnavailableError, "one size only"),
    ],
)
def test_a_limit_that_cannot_be_taken_says_why(model, name, error, words):
    with pytest.raises(error, match=words):
        hv.Theory(model, limit=name)
