"""Brings every kind of graph to one form: a vertex count and an array of distinct edges."""

import os
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import igraph as ig
import numpy as np
import psutil
from numpy.typing import NDArray
from scipy import sparse

from hvtheory.errors import InputError, InputWarning, TooLargeError, warn

Edges = NDArray[np.int64]

_BYTES_PER_VERTEX = 64
_KINDS = (
    "Give an igraph or NetworkX graph, a square adjacency matrix, an array of edges of shape "
    "(E, 2), or the path of a network file."
)


class Network(NamedTuple):
    """A simple undirected graph on the vertices 0 … n−1."""

    n: int
    edges: Edges
    names: tuple[str, ...] | None


def as_edges(graph: Any, size: int | None = None) -> Network:
    """The simple undirected graph of `graph`, with a warning that says what was dropped.

    Integers in an edge array are vertex indices from 0. `size` gives the number of vertices, as
    does the `h` in the pair `(edges, h)`; without either, the largest index is the last vertex.

    >>> as_edges([("a", "b"), ("b", "c")]).names
    ('a', 'b', 'c')
    """
    if isinstance(graph, Network) and size is None:
        return graph
    if isinstance(graph, str | os.PathLike):
        # The readers are themselves built on this module.
        from hvtheory.networks.read import read_listing, warn_of

        listing = read_listing(graph)
        warn_of(listing, graph)
        return as_edges(listing.network, size)
    (n, edges, names), directed, weighted = _unpack(graph, size)
    if size is not None and size != n:
        raise InputError(f"The graph has {n:,} vertices, not size={size}. Leave size out.")
    check_size(n)
    edges, dropped = simplify(n, edges, directed=directed, weighted=weighted)
    if dropped:
        warn(f"Dropped from the graph: {'; '.join(dropped)}.", InputWarning)
    return Network(n, edges, names)


def to_igraph(n: int, edges: NDArray[np.integer]) -> ig.Graph:
    """An undirected igraph graph with these edges, in this order."""
    # igraph takes pairs of Python integers several times faster than it takes an array.
    ends = iter(np.ascontiguousarray(edges, dtype=np.int64).ravel().data)
    return ig.Graph(int(n), edges=zip(ends, ends, strict=True))


def edge_array(graph: ig.Graph) -> Edges:
    """The edges of an igraph graph as they are, of shape (E, 2)."""
    return _pairs(graph.get_edgelist(), graph.ecount())


def check_size(n: int) -> None:
    """Refuse a number of vertices that cannot fit in memory."""
    if n > 10**7 and n * _BYTES_PER_VERTEX > psutil.virtual_memory().total:
        raise TooLargeError(
            f"A graph of {n:,} vertices does not fit in memory. If the numbers are ids and not "
            "indices from 0, give them as text or in an edge list."
        )


def simplify(
    n: int, edges: Edges, *, directed: bool = False, weighted: bool = False
) -> tuple[Edges, list[str]]:
    """The distinct edges without loops, and a phrase for each kind of thing that was dropped."""
    first, second = edges.T
    loops = first == second
    dropped = []
    if loops.any():
        dropped.append(counted(int(loops.sum()), "loop"))
        edges = edges[~loops]
        first, second = edges.T
    pairs = _distinct(np.minimum(first, second) * n + np.maximum(first, second))
    if len(pairs) < len(edges):
        arcs = len(_distinct(first * n + second))
        if arcs < len(edges):
            dropped.append(counted(len(edges) - arcs, "repeated edge"))
        if arcs > len(pairs):
            dropped.append(f"the reverse of {counted(arcs - len(pairs), 'edge')} given both ways")
        edges = np.column_stack(np.divmod(pairs, n))
    return edges, dropped + ["directions"] * directed + ["weights"] * weighted


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _distinct(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    # np.unique hashes, which is many times slower than sorting when most keys differ.
    keys.sort()
    return keys[np.concatenate(([True], keys[1:] != keys[:-1]))] if len(keys) else keys


def _pairs(pairs: Iterable[Iterable[int]], count: int) -> Edges:
    return np.fromiter(chain.from_iterable(pairs), np.int64, 2 * count).reshape(-1, 2)


def _unpack(graph: Any, size: int | None) -> tuple[Network, bool, bool]:
    """The graph as it is, whether it is directed, and whether it has weights."""
    if isinstance(graph, Network):
        return graph, False, False
    if isinstance(graph, ig.Graph):
        named = "name" in graph.vs.attributes()
        names = tuple(map(str, graph.vs["name"])) if named else None
        weighted = graph.is_weighted() and any(x not in (1, None) for x in graph.es["weight"])
        return Network(graph.vcount(), edge_array(graph), names), graph.is_directed(), weighted
    if hasattr(graph, "adj") and hasattr(graph, "is_multigraph"):
        index = {node: i for i, node in enumerate(graph)}
        edges = _pairs(((index[u], index[v]) for u, v in graph.edges()), graph.number_of_edges())
        weighted = any(x != 1 for *_, x in graph.edges(data="weight", default=1))
        return Network(len(index), edges, tuple(map(str, index))), graph.is_directed(), weighted
    if sparse.issparse(graph):
        return from_matrix(graph)
    if isinstance(graph, tuple) and len(graph) == 2 and getattr(graph[0], "ndim", 0) == 2:
        graph, size = graph[0], len(graph[1]) if size is None else size
    try:
        array = np.asarray(graph if hasattr(graph, "__array__") else list(graph))
    except (TypeError, ValueError):
        raise InputError(f"This {type(graph).__name__} is not a graph. {_KINDS}") from None
    if array.ndim == 2 and len(array) == array.shape[1] > 2 and array.dtype.kind in "biuf":
        if len(array) == 3 and array.diagonal().any() and (array != array.T).any():
            raise InputError(
                "A 3 × 3 array may be an adjacency matrix or three weighted edges. "
                "Give scipy.sparse.csr_array(array) or array[:, :2]."
            )
        return from_matrix(array)
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise InputError(f"An array of shape {array.shape} is not a graph. {_KINDS}")
    return _from_pairs(array.reshape(-1, 2), size), False, False


def from_matrix(matrix: Any) -> tuple[Network, bool, bool]:
    """The graph of an adjacency matrix, whether it is directed, and whether it has weights."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"An adjacency matrix is square, but this has shape {matrix.shape}. "
            "For a bipartite graph B, give the block matrix [[0, B], [B.T, 0]]."
        )
    check_size(matrix.shape[0])
    entries = sparse.coo_array(matrix, copy=True).tocsr()
    if np.isnan(entries.data).any():
        raise InputError("The adjacency matrix holds NaN. Put 0 where there is no edge.")
    entries.eliminate_zeros()
    joined = entries.astype(bool)
    symmetric = (joined != joined.T).nnz == 0
    kept = (sparse.triu(joined) if symmetric else joined).tocoo()
    edges = np.column_stack((kept.row, kept.col)).astype(np.int64)
    return Network(matrix.shape[0], edges, None), not symmetric, bool((entries.data != 1).any())


def _from_pairs(pairs: NDArray[Any], size: int | None) -> Network:
    if pairs.dtype.kind == "O" and all(isinstance(x, int | np.integer) for x in pairs.flat):
        pairs = np.array(pairs.tolist())
    if pairs.dtype.kind in "OUST" and pairs.size:
        index: dict[str, int] = {}
        if any(x is None or x != x for x in pairs.flat):
            raise InputError("An edge lacks one of its ends (None or NaN). Remove that row.")
        ends = [index.setdefault(name, len(index)) for name in pairs.astype(str).ravel().tolist()]
        return Network(len(index), np.array(ends, np.int64).reshape(-1, 2), tuple(index))
    with np.errstate(invalid="ignore"):
        edges = pairs.astype(np.int64, copy=False)
    wrong = (edges != pairs) | (edges < 0)
    if size is not None:
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 0:
            raise InputError(f"size is the number of vertices, so it cannot be {size!r}.")
        wrong |= edges >= size
    if wrong.any():
        row = int(np.argmax(wrong.any(axis=1)))
        raise InputError(
            f"Edge {row} is {pairs[row].tolist()}, but vertices are whole numbers from 0"
            f"{'' if size is None else f' to {size - 1}'}. To use other ids, give them as text."
        )
    return Network(int(edges.max(initial=-1)) + 1 if size is None else int(size), edges, None)
