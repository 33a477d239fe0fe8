"""Equivalence and snapshots, as users call them."""

import json
import re

import pytest
import sympy as sp

import hvtheory as hv
from hvtheory.testing import assert_equivalent, assert_snapshot

h, k, N, a, zeta = sp.symbols("h k N a zeta")


@pytest.fixture(scope="module")
def theory():
    return hv.Theory(hv.catalog.threshold, regime="continuum")


def test_text_and_symbols_with_assumptions_match_by_name(theory):
    assert_equivalent(theory.expected_degree, "N*min(1, exp(h - ζ))")
    own = sp.Symbol("zeta", positive=True)
    assert_equivalent(theory.mean_degree, N * (1 + own) / sp.exp(own))


def test_assumptions_decide():
    assert_equivalent("sqrt(a^2)", a, assume="a > 0")
    with pytest.raises(AssertionError, match="differ at a = -"):
        assert_equivalent("sqrt(a^2)", a)


def test_a_failure_gives_a_point_where_they_differ(theory):
    narrow = sp.Piecewise((1, (h > zeta) & (h < zeta + sp.Rational(1, 1000))), (0, True))
    with pytest.raises(AssertionError) as failure:
        assert_equivalent(theory.expected_degree, theory.expected_degree.expr + narrow)
    point = re.findall(r"(\w+) = ([\d/]+)", str(failure.value).splitlines()[0])
    assert narrow.subs({name: sp.Rational(value) for name, value in point if name != "N"}) == 1


def test_a_tiny_error_is_found():
    with pytest.raises(AssertionError):
        assert_equivalent(a, a * (1 + sp.Rational(1, 10**20)))


def test_terms_that_cancel_equal_zero():
    assert_equivalent(sp.log(3 * a) - sp.log(a) - sp.log(3), 0, assume=a > 0)


def test_a_dropped_atom_is_found(theory):
    regular = theory.degree_distribution.expr.subs(sp.DiracDelta(k - N), 0)
    with pytest.raises(AssertionError, match="atom at k = N"):
        assert_equivalent(theory.degree_distribution, regular)


def test_a_wrong_special_case_is_found():
    with pytest.raises(AssertionError, match="a = 3"):
        assert_equivalent(sp.Piecewise((0, sp.Eq(a, 3)), (a, True)), a)


def test_infinite_and_undefined_values_differ_from_numbers():
    for other in (sp.oo, sp.nan):
        with pytest.raises(AssertionError):
            assert_equivalent(sp.Piecewise((other, a > 1), (a, True)), a)


def test_impossible_assumptions_are_an_error_and_no_pass():
    with pytest.raises(hv.Error, match="No values satisfy"):
        assert_equivalent(a, 2 * a, assume="a > 1, a < 0")


def test_moments_of_an_unspecified_density_are_compared():
    model = hv.Model(sp.Function("rho")(h), "h*h'/a", (0, 1), assume="a > 1")
    first, second = (sp.Integral(h**n * model.rho, (h, 0, 1)) for n in (1, 2))
    mean = hv.Theory(model, "poisson").mean_degree
    assert_equivalent(mean, N * first * (first + 1) / a - N * first / a)
    with pytest.raises(AssertionError):
        assert_equivalent(mean, N * second / a)


def test_a_snapshot_survives_a_change_of_spelling_only(theory, tmp_path):
    path, model = tmp_path / "forms" / "degree.json", theory.model
    assert_snapshot(theory.expected_degree, path)
    kept = path.read_bytes()
    assert_snapshot("N*exp(min(h, zeta) - zeta)", path, model)
    with pytest.raises(AssertionError, match="HVTHEORY_UPDATE_SNAPSHOTS"):
        assert_snapshot("N*exp(h - zeta)", path, model)
    assert path.read_bytes() == kept
    assert_snapshot("N*exp(h - zeta)", path, model, update=True)
    assert_snapshot("N*exp(h)/exp(zeta)", path, model)


@pytest.mark.parametrize(
    "expr",
    [
        sp.hyper([1, a], [a + 1], -h) * sp.pi,
        sp.Piecewise((sp.nan, sp.Eq(a, 1)), (sp.oo, (a > 2) & (h < 1)), (0.25 * h, True)),
        sp.Integral(sp.Function("rho")(h) * h, (h, 0, sp.oo)) + sp.Sum(a**k, (k, 1, N)),
        sp.betainc(a, N, 0, h) * sp.DiracDelta(k - N) * sp.Heaviside(h, 1) * sp.Min(h, a),
    ],
    ids=["hyper", "cases", "held", "steps"],
)
def test_every_kind_of_formula_is_read_back(expr, tmp_path):
    path = tmp_path / "form.json"
    assert_snapshot(expr, path)
    assert_snapshot(expr, path)
    assert json.loads(path.read_text(encoding="utf-8"))["format"] == 1


def test_a_form_that_no_longer_closes_fails(tmp_path):
    assert_snapshot(a**2 / 2, tmp_path / "form.json")
    with pytest.raises(AssertionError, match="closed form"):
        assert_snapshot(sp.Integral(h, (h, 0, a)), tmp_path / "form.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 2, "tree": []}', "format 2"),
        ('{"format": 1, "tree": ["sympify", ["Symbol", "a"]]}', "not a readable snapshot"),
        ('{"format": 1, "tree": ["exp", "1 + 1"]}', "not a readable snapshot"),
        ('{"format": 1, "tr', "not a readable snapshot"),
    ],
)
def test_a_file_that_cannot_be_read_is_kept(content, message, tmp_path):
    path = tmp_path / "form.json"
    path.write_text(content)
    with pytest.raises(hv.Error, match=message):
        assert_snapshot(a, path)
    assert path.read_text() == content


def test_a_special_case_that_is_ruled_out_is_not_tried():
    assert_equivalent(sp.Piecewise((0, sp.Eq(a, 3)), (a, True)), a, assume="a < 3")


def test_an_atom_counts_only_where_the_assumptions_allow_it(theory):
    regular = "N*exp(-zeta)/k^2"
    assert_equivalent(theory.degree_distribution, regular, assume="N*exp(-zeta) < k < N")
    with pytest.raises(AssertionError, match="atom"):
        assert_equivalent(theory.degree_distribution, regular, assume="N*exp(-zeta) < k <= N")
