"""Twins of a network, from Python and from the command line."""

import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

from hvtheory.cli.main import main
from hvtheory.errors import InputError
from hvtheory.explore.mimic import mimic
from hvtheory.networks.read import read_network
from hvtheory.simulate.sampler import sample_edges

CLUB = nx.relabel_nodes(nx.Graph(nx.karate_club_graph().edges), "<b>{}".format)


def test_twins_keep_degrees_and_their_correlations_on_average():
    twin, runs = mimic(CLUB, seed=1), 400
    assert twin.graph.vs["name"] == list(CLUB)
    assert twin.graph.get_edgelist() == mimic(CLUB, seed=1).graph.get_edgelist()
    real = np.array([k for _, k in CLUB.degree])
    edges = np.concatenate([sample_edges(twin.model, seed)[0] for seed in range(runs)])
    assert (np.abs(np.bincount(edges.ravel()) / runs - real) < 4.5 * np.sqrt(real / runs)).all()
    found = Counter(map(tuple, np.sort(real[edges]).tolist()))
    wanted = Counter(tuple(sorted(map(CLUB.degree, edge))) for edge in CLUB.edges)
    assert found.keys() == wanted.keys()
    assert all(abs(found[x] / runs - n) < 4.5 * (n / runs) ** 0.5 for x, n in wanted.items())


def test_clustering_that_degree_correlations_do_not_explain():
    # Ten triangles: any two of the 30 vertices are joined in a twin with probability 2/29.
    twin = mimic(nx.disjoint_union_all([nx.complete_graph(3)] * 10), seed=1)
    assert twin.clustering().rows == ((2, 2, 30, 1, pytest.approx(2 / 29)),)
    assert f"{twin.measured.isolated / 30:.0%} of this twin's vertices are isolated" in repr(twin)


def test_what_cannot_be_mimicked():
    with pytest.raises(InputError, match="no edges"):
        mimic(nx.empty_graph(3))
    with pytest.raises(InputError, match="seed"):
        mimic(CLUB, seed=-1)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "club.csv").write_text("".join(f"{a},{b},1\n" for a, b in CLUB.edges))

    def run(line, status=0):
        result = CliRunner().invoke(main, line.split())
        assert result.exit_code == status, result.output
        return result

    return run


def test_measure_command(run, tmp_path):
    result = run("measure club.csv --bins 3 --plot club.svg")
    assert "NetworkX" in result.stdout and "column 3" in result.stderr
    assert "<svg" in (tmp_path / "club.svg").read_text()
    content = json.loads(run("measure club.csv --json --table joint").stdout)
    assert content["transitivity"] == pytest.approx(nx.transitivity(CLUB))
    assert sum(row["edge_counts"] for row in content["by_pair"]) == 156
    assert "column 3" in content["warnings"][0]
    run("measure club.csv --table vertex -o vertices.csv --columns 1 2 --no-header")
    assert (tmp_path / "vertices.csv").read_text().splitlines()[1].startswith("<b>0,16,")


def test_mimic_command(run, tmp_path):
    content = json.loads(run("mimic club.csv -o twin.gml --seed 3 --json").stdout)
    graph = read_network(tmp_path / "twin.gml")
    assert dict(zip(graph.vs["name"], graph.vs["h"], strict=True)) == dict(CLUB.degree)
    assert (content["real"]["edges"], content["twin"]["edges"]) == (78, graph.ecount())
    result = run("mimic club.csv --report twin.html --runs 30 --workers 1 --seed 3")
    assert "does not keep" in result.stdout
    page = (tmp_path / "twin.html").read_text()
    assert "degree correlations alone" in page and "<b>0" not in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mimic club.csv -o ./club.csv", "overwritten"),
        ("measure club.csv -o club.csv", "overwritten"),
        ("mimic club.csv -o twin.xlsx", "no network format"),
        ("measure club.csv --plot club.doc", ".png"),
        ("measure club.csv --columns 1 9", "no column 9"),
        ("measure nothing.txt", "Check the path"),
    ],
)
def test_bad_input_loses_nothing(run, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in run(line, 2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
