"""Each pair is joined independently with min(1, r). The expected r is plain NumPy."""

from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse, special, stats

import hvtheory as hv
from hvtheory.simulate.sampler import Sampler

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
# The chance that one comparison fails a correct sampler.
LEVEL = 1e-5
RUNS = 800
# Unsorted, with ties, and enough of them for blocks to be split, skipped and tried in full.
VALUES = np.random.default_rng(0).permutation(np.r_[np.linspace(0.02, 3, 74), [1.0] * 4, 9, 40])

KERNELS = {
    "1/20": lambda x, y: 0.05 + 0 * x * y,
    "3/5": lambda x, y: 0.6 + 0 * x * y,
    "h*h'/25": lambda x, y: x * y / 25,
    "h*h'/(12 + h*h')": lambda x, y: x * y / (12 + x * y),
    "(max(h, h')/min(h, h'))^(2/3)/(20*max(h, h'))": lambda x, y: (
        (np.maximum(x, y) / np.minimum(x, y)) ** (2 / 3) / (20 * np.maximum(x, y))
    ),
    "Heaviside(h + h' - 3.3)/5": lambda x, y: (x + y >= 3.3) / 5,
    "Heaviside(0.25 - abs(h - h'))*0.7": lambda x, y: 0.7 * (abs(x - y) <= 0.25),
    "exp(-30*(h - h')^2)": lambda x, y: np.exp(-30 * (x - y) ** 2),
    "(1 + cos(7*(h + h')))/9": lambda x, y: (1 + np.cos(7 * (x + y))) / 9,
    "mod(floor(2*h) + floor(2*h'), 3)/8": lambda x, y: (np.floor(2 * x) + np.floor(2 * y)) % 3 / 8,
    "1/100 + exp(-10^6*((h - 1)^2 + (h' - 1)^2))/2": lambda x, y: (
        0.01 + np.exp(-1e6 * ((x - 1) ** 2 + (y - 1) ** 2)) / 2
    ),
    "Gamma(2, h*h')/4": lambda x, y: (1 + x * y) * np.exp(-x * y) / 4,
    "Sum(j^(-2 - h), (j, 1, oo))*Sum(j^(-2 - h'), (j, 1, oo))/9": lambda x, y: (
        special.zeta(2 + x) * special.zeta(2 + y) / 9
    ),
}


def adjacency(edges, n):
    """The upper triangle of a graph, which must have no loops or repeats."""
    assert (edges[:, 0] < edges[:, 1]).all()
    matrix = np.bincount(edges[:, 0] * n + edges[:, 1], minlength=n * n)
    assert matrix.max(initial=0) <= 1
    return matrix.reshape(n, n)[np.triu_indices(n, 1)]


def draws(model, runs=RUNS):
    sampler, rng = Sampler(model.instance()), np.random.default_rng(1)
    return np.array([adjacency(sampler.edges(rng)[0], sampler.size) for _ in range(runs)])


def probabilities(r, h):
    i, j = np.triu_indices(len(h), 1)
    return np.minimum(r(h[i], h[j]), 1)


def faults(joined, p):
    """The ways in which graphs, one to a row, differ from independent pairs with chances p."""
    runs, counts, variance = len(joined), joined.sum(axis=0), p * (1 - p)
    one_pair = np.minimum(stats.binom.cdf(counts, runs, p), stats.binom.sf(counts - 1, runs, p))
    groups = np.array_split(np.argsort(p, kind="stable"), 20)
    groups = [group for group in groups if runs * variance[group].sum() > 50]
    scores = [(counts - runs * p)[g].sum() ** 2 / (runs * variance[g].sum()) for g in groups]
    chances = {
        "a pair": 2 * len(p) * one_pair.min(),
        "groups": stats.chi2.sf(sum(scores), len(scores)),
    }
    if runs > 1:
        spread = (runs - 1) * joined.sum(axis=1).var(ddof=1) / variance.sum()
        chances["independence"] = 2 * min(
            f(spread, runs - 1) for f in (stats.chi2.cdf, stats.chi2.sf)
        )
    return [name for name, chance in chances.items() if not chance > LEVEL]


@pytest.mark.parametrize("r", KERNELS)
def test_pair_frequencies(r):
    joined = draws(hv.Model.from_values(VALUES, r))
    assert faults(joined, probabilities(KERNELS[r], VALUES)) == []


def test_pair_frequencies_where_r_has_no_bound():
    model = hv.Model.from_values(VALUES[:30], "zeta(2 + h + h', 1 + h*h')/3")
    with pytest.warns(hv.Caution, match=r"No bound .* zeta .* all pairs \(435\)"):
        joined = draws(model)
    p = probabilities(lambda x, y: special.zeta(2 + x + y, 1 + x * y) / 3, VALUES[:30])
    assert faults(joined, p) == []


@pytest.mark.parametrize(
    "slightly_off",
    [
        "1.015*h*h'/(12 + h*h')",
        # Poisson hits at a rate p, and not −ln(1 − p), with the repeats dropped.
        "1 - exp(-h*h'/(12 + h*h'))",
        # A bound that is a little too low.
        "min(0.36, h*h'/(12 + h*h')) + Heaviside(max(h, h') - 5)*max(0, h*h'/(12 + h*h') - 0.36)",
        # One pair of the 3,160 is missed.
        "h*h'/(12 + h*h')*(abs(h + h' - 12) > 0.001)",
    ],
)
def test_a_sampler_that_is_slightly_off_is_caught(slightly_off):
    joined = draws(hv.Model.from_values(VALUES, slightly_off))
    assert faults(joined, probabilities(KERNELS["h*h'/(12 + h*h')"], VALUES))


def test_a_sampler_with_the_right_chances_but_dependent_pairs_is_caught():
    fixed_count = np.tile(np.arange(3160) < 158, (RUNS, 1))
    joined = np.random.default_rng(0).permuted(fixed_count, axis=1)
    assert faults(joined, np.full(3160, 0.05)) == ["independence"]


@pytest.mark.parametrize("form", ["blocks", "formula"])
def test_the_distribution_over_all_graphs_of_two_blocks(form):
    model = hv.load(REFERENCE / "two-blocks.toml")
    if form == "formula":
        r = "1/10 + 2*(h + h')/5 - h*h'/10"
        model = hv.Model("(2 - h)/3", r, (0, 1), discrete=True, parameters={"N": 5})
    weights, matrix = np.array([2 / 3, 1 / 3]), np.array([[0.1, 0.5], [0.5, 0.8]])
    i, j = np.array(list(combinations(range(5), 2))).T
    graphs = np.array(list(product((0, 1), repeat=10)))
    expected = np.zeros(len(graphs))
    for kinds in map(np.array, product((0, 1), repeat=5)):
        p = matrix[kinds[i], kinds[j]]
        expected += weights[kinds].prod() * np.where(graphs, p, 1 - p).prod(axis=1)
    bit = np.zeros((5, 5), int)
    bit[i, j] = bit[j, i] = 2 ** np.arange(9, -1, -1)
    sampler, rng, runs = Sampler(model.instance()), np.random.default_rng(1), 12_000
    seen = np.zeros(len(graphs))
    for _ in range(runs):
        # Vertices come in the order of h, so they are shuffled.
        ends = rng.permutation(5)[sampler.edges(rng)[0]]
        seen[bit[ends[:, 0], ends[:, 1]].sum()] += 1
    rare = runs * expected < 5
    pooled = (np.append(x[~rare], x[rare].sum()) for x in (seen, runs * expected))
    assert stats.chisquare(*pooled).pvalue > LEVEL


def joint_kernel(f, n, top=3000):
    """r for a prescribed P(k,k') ∝ f, by direct sums."""
    k = np.arange(1.0, top)
    marginal = np.append(np.nan, f(k[:, None], k).sum(axis=1))
    z = (marginal[1:] / k).sum()
    return lambda x, y: (
        z * x * y * f(x, y) / (n * marginal[x.astype(int)] * marginal[y.astype(int)])
    )


def formula(rho, r, support, **options):
    return lambda n: hv.Model(rho, r, support, parameters={"N": n}, **options)


MATRIX = sparse.diags_array([np.ones(39), 3 * np.ones(40), np.ones(39)], offsets=[-1, 0, 1])
DRAWN = {
    "heavy tail": (
        formula("h^(-3/2)/2", "h*h'/(10^4 + h*h')", (1, "oo")),
        lambda: lambda x, y: x * y / (1e4 + x * y),
    ),
    "singular": (
        formula("1/(2*sqrt(h))", "1/(200*sqrt(h + h'))", (0, 1)),
        lambda: lambda x, y: 1 / (200 * np.sqrt(x + y)),
    ),
    "near the diagonal": (
        formula("exp(-abs(h))/2", "1/(1 + (100*(h - h'))^2)", ("-oo", "oo")),
        lambda: lambda x, y: 1 / (1 + (100 * (x - y)) ** 2),
    ),
    "discrete": (
        formula("h^(-2)/zeta(2)", "(h + h' >= 5)*h*h'/N", (1, "oo"), discrete=True),
        lambda: lambda x, y: (x + y >= 5) * x * y / 1500,
    ),
    "closed joint": (
        lambda n: hv.load(REFERENCE / "prescribed-joint.toml").bind(N=n, q="99/100"),
        lambda: joint_kernel(lambda x, y: 0.99 ** (x * y), 1500),
    ),
    "joint with sums": (
        lambda n: hv.Model.from_joint("exp(-(k + k')/20)/(k + k')", parameters={"N": n}),
        lambda: joint_kernel(lambda x, y: np.exp(-(x + y) / 20) / (x + y), 1500, 600),
    ),
    "sparse table": (
        lambda n: hv.Model.from_joint(MATRIX.tocsr(), parameters={"N": n}),
        lambda: joint_kernel(lambda x, y: 3.0 * (x == y) + (abs(x - y) == 1), 1500, 41),
    ),
}


@pytest.mark.parametrize("name", DRAWN)
def test_pairs_given_the_hidden_variables_that_were_drawn(name):
    model, r = DRAWN[name]
    edges, h = Sampler(model(1500).instance()).edges(np.random.default_rng(1))
    joined, p = adjacency(edges, 1500), probabilities(r(), h)
    assert not joined[p == 0].any() and joined[p == 1].all()
    # Ten groups that each expect a tenth of the edges.
    order = np.argsort(p, kind="stable")
    group = np.minimum(10 * p[order].cumsum() / p.sum(), 9).astype(int)
    excess, variance = (np.bincount(group, x[order]) for x in (joined - p, p * (1 - p)))
    random = variance > 10
    assert stats.chi2.sf((excess[random] ** 2 / variance[random]).sum(), random.sum()) > LEVEL


@pytest.mark.parametrize(
    ("rho", "r", "upper", "joins", "partners"),
    [
        (
            "1",
            "abs(h - h') < 3/N",
            1,
            lambda x, y: y - x < 3e-5,
            lambda h: h.searchsorted(h + 3e-5) - np.arange(1, len(h) + 1),
        ),
        (
            "exp(-h)",
            "h + h' > 12",
            "oo",
            lambda x, y: x + y > 12,
            lambda h: len(h) - np.maximum(h.searchsorted(12 - h), np.arange(1, len(h) + 1)),
        ),
    ],
)
def test_a_large_step_kernel_has_exactly_its_edges(rho, r, upper, joins, partners):
    edges, h = hv.sample_edges(hv.Model(rho, r, (0, upper), parameters={"N": 10**5}), seed=1)
    assert joins(*h[edges.T]).all()
    assert len(np.unique(edges @ [len(h), 1])) == len(edges)
    assert np.array_equal(np.bincount(edges[:, 0], minlength=len(h)), partners(h))


def test_one_large_block_has_binomial_degrees_and_no_repeats():
    n = 10**5
    edges, _ = hv.sample_edges(hv.Model("1", "6/N", (0, 1), parameters={"N": n}), seed=1)
    assert len(np.unique(edges @ [n, 1])) == len(edges)
    seen = np.bincount(np.minimum(np.bincount(edges.ravel(), minlength=n), 16))
    expected = np.diff(stats.binom.cdf(np.r_[-1:16, n], n - 1, 6 / n)) * n
    assert stats.chisquare(seen, expected).pvalue > LEVEL
