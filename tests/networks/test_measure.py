"""The statistics of one network, against NetworkX, igraph and the paper's identities."""

import csv
import io
import json
from collections import Counter
from itertools import permutations

import igraph as ig
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

from hvtheory.errors import InputError, InputWarning, TooLargeError
from hvtheory.networks.measure import degree_sums, measure

PAW = [(0, 1), (1, 2), (2, 0), (2, 3)]
GRAPHS = {
    "small": lambda: nx.gnp_random_graph(60, 0.05, seed=1),
    "sparse": lambda: nx.powerlaw_cluster_graph(1500, 3, 0.5, seed=2),
    "hubs": lambda: nx.Graph(
        (i - 1, j - 1) for i in range(1, 90) for j in range(i + 1, 8000 // i) if j < 900
    ),
    "cliques": lambda: nx.disjoint_union(nx.ring_of_cliques(3, 70), nx.path_graph(4200)),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_against_networkx(name):
    graph = GRAPHS[name]()
    measured = measure(graph)
    degrees = np.array([k for _, k in graph.degree])
    local = np.array(ig.Graph.from_networkx(graph).transitivity_local_undirected())
    assert measured.degree_distribution * len(graph) == pytest.approx(nx.degree_histogram(graph))
    np.testing.assert_allclose(measured.local_clustering, local)
    for k, annd in nx.average_degree_connectivity(graph).items():
        assert measured.annd[k] == pytest.approx(annd if k else np.nan, nan_ok=True)
        assert measured.clustering[k] == pytest.approx(local[degrees == k].mean(), nan_ok=True)
    around = np.array(list(nx.average_neighbor_degree(graph).values()))
    np.testing.assert_allclose(measured.local_annd, np.where(degrees, around, np.nan))
    assert measured.assortativity == pytest.approx(nx.degree_assortativity_coefficient(graph))
    assert measured.transitivity == pytest.approx(nx.transitivity(graph))
    assert measured.mean_clustering == pytest.approx(np.nanmean(local))
    assert measured.mean_clustering_all == pytest.approx(nx.average_clustering(graph))
    mixing = nx.degree_mixing_dict(graph)
    assert dict(measured.edge_counts.todok()) == {
        (k, j): n for k in mixing for j, n in mixing[k].items()
    }
    assert np.array_equal(degree_sums(len(graph), np.array(graph.edges)), measured.sums)


def test_the_papers_identities():
    graph = nx.karate_club_graph()
    measured = measure(np.array(graph.edges))
    p, conditional = measured.degree_distribution, measured.conditional_degree.toarray()
    k = np.arange(len(p))
    np.testing.assert_allclose(
        conditional * k * p, measured.mean_degree * measured.joint_degree.toarray()
    )
    np.testing.assert_allclose(conditional.sum(axis=0), p > 0)
    np.testing.assert_allclose((k @ conditional)[p > 0], measured.annd[p > 0])
    assert measured.uncorrelated_annd == pytest.approx(
        (k * p) @ np.nan_to_num(measured.annd) / (k @ p)
    )
    around = (map(graph.degree, graph[v]) for v in graph if graph.degree(v) == 3)
    pairs = Counter(pair for degrees in around for pair in permutations(degrees, 2))
    expected = {pair: count / pairs.total() for pair, count in pairs.items()}
    assert dict(measured.neighbor_pairs(3).todok()) == pytest.approx(expected)


@pytest.mark.parametrize(
    "graph",
    [
        PAW,
        np.array(PAW, np.uint8),
        np.array(PAW, float),
        (np.array(PAW), np.ones(4)),
        [(f"v{a}", f"v{b}") for a, b in PAW],
        ig.Graph(PAW),
        nx.Graph(PAW),
        nx.to_scipy_sparse_array(nx.Graph(PAW)),
        nx.to_numpy_array(nx.Graph(PAW)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_kind_of_graph(graph):
    np.testing.assert_allclose(measure(graph).annd, [np.nan, 3, 5 / 2, 5 / 3])


def test_what_is_dropped_is_said():
    graph = nx.MultiDiGraph([*PAW, (0, 1), (1, 0), (3, 3)])
    graph.edges[0, 1, 0]["weight"] = 2
    with pytest.warns(
        InputWarning, match="1 loop; 1 repeated edge; .* both ways; directions; weights"
    ):
        assert measure(graph).edge_count == 4


def test_graphs_with_little_to_measure():
    assert measure(PAW, size=8).degree_distribution[0] == 0.5
    empty = measure(ig.Graph(3))
    assert np.isnan([empty.assortativity, empty.transitivity, empty.mean_clustering]).all()
    assert json.loads(empty.json(bins=3))["assortativity"] is None
    assert len(empty.table("joint")) == 0
    assert np.isnan(measure(ig.Graph.Ring(5)).assortativity)


@pytest.mark.parametrize(
    "graph", [ig.Graph(), [(0, -1)], [(0, 1.5)], np.ones((4, 3)), 7, [("a", None)]]
)
def test_what_is_not_a_graph(graph):
    with pytest.raises(InputError):
        measure(graph)


def test_ids_are_not_taken_for_a_huge_graph():
    with pytest.raises(TooLargeError, match="ids"):
        measure([(1, 10**15)])


def test_tables():
    measured = measure(PAW)
    assert measured.table()["degree_ccdf"] == [1, 0.75, 0.25]
    assert measured.table("joint").rows == (
        (1, 3, 1, 1 / 8, 1),
        (2, 2, 2, 2 / 8, 1 / 2),
        (2, 3, 2, 2 / 8, 1 / 2),
        (3, 1, 1, 1 / 8, 1 / 3),
        (3, 2, 2, 2 / 8, 2 / 3),
    )
    assert "transitivity" in repr(measured) and "NetworkX" in measured._repr_html_()
    with pytest.raises(InputError, match="each decade"):
        measured.table(bins=0)


def test_logarithmic_bins_pool_the_vertices():
    measured = measure(GRAPHS["sparse"]())
    rows = measured.table(bins=3).records()
    assert sum(row["vertices"] for row in rows) == measured.size
    for row in rows:
        inside = (measured.degrees >= row["k_from"]) & (measured.degrees <= row["k_to"])
        width = row["k_to"] - row["k_from"] + 1
        assert row["degree_distribution"] * width == pytest.approx(inside.mean())
        assert row["k"] == pytest.approx(measured.degrees[inside].mean())
        assert row["annd"] == pytest.approx(measured.local_annd[inside].mean())
        assert row["clustering"] == pytest.approx(np.nanmean(measured.local_clustering[inside]))
    assert sum(measured.table("joint", bins=3)["edge_counts"]) == 2 * measured.edge_count


def test_names_stay_text():
    table = measure([("=1+1", "<b>"), ("<b>", "@x")]).table("vertex")
    assert [row[0] for row in csv.reader(io.StringIO(table.csv()))][1:] == ["'=1+1", "<b>", "'@x"]
    assert "<b>" not in table.html()


def test_plot_draws_the_measured_curve():
    ax = measure(PAW).plot("annd", ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, 3], [2, 5 / 2], [3, 5 / 3]])
