"""Counts the triangles at each vertex of a simple graph, by the quickest of three routes."""

import numpy as np
from numpy.typing import NDArray

from hvtheory.networks.graphs import Edges, to_igraph

Counts = NDArray[np.int64]

_DENSE_SIZE = 4096
_WEDGES_PER_EDGE = 12


def triangles(n: int, edges: Edges, degrees: Counts) -> Counts:
    """The number of edges among the neighbours of each vertex.

    >>> triangles(4, np.array([[0, 1], [1, 2], [2, 0], [2, 3]]), np.array([2, 2, 3, 1]))
    array([1, 1, 1, 0])
    """
    if n <= 128 or (n <= _DENSE_SIZE and n**3 < 10_000 * len(edges)):
        return by_matrix(n, edges)
    # Pointing each edge at its end of higher degree leaves few pairs to try, even with hubs.
    order = np.argsort(np.minimum(degrees, 2**16 - 1).astype(np.uint16), kind="stable")
    rank = np.empty(n, np.int64)
    rank[order] = np.arange(n)
    first, second = rank[edges[:, 0]], rank[edges[:, 1]]
    low, high = np.minimum(first, second), np.maximum(first, second)
    out = np.bincount(low, minlength=n)
    wedges = int(out @ (out - 1)) // 2
    if n <= _DENSE_SIZE and n**3 < 1000 * wedges:
        return by_matrix(n, edges)
    if wedges > _WEDGES_PER_EDGE * len(edges):
        return by_igraph(n, edges, degrees)
    return by_wedges(n, low, high)[rank]


def by_matrix(n: int, edges: Edges) -> Counts:
    """The diagonal of A³/2. Single precision is exact, since entries of A² are below 2²⁴."""
    matrix = np.zeros((n, n), np.float32)
    matrix[edges[:, 0], edges[:, 1]] = matrix[edges[:, 1], edges[:, 0]] = 1
    counts: Counts = ((matrix @ matrix.T) * matrix).sum(axis=1, dtype=np.float64).astype(np.int64)
    return counts // 2


def by_igraph(n: int, edges: Edges, degrees: Counts) -> Counts:
    local = np.array(to_igraph(n, edges).transitivity_local_undirected(mode="zero"))
    counts: Counts = np.rint(local * (degrees * (degrees - 1) // 2)).astype(np.int64)
    return counts


def by_wedges(n: int, low: Counts, high: Counts) -> Counts:
    """Look up, for each two edges that leave the same lower end, the edge that closes them."""
    keys = np.sort(low << 32 | high)
    low, high = keys >> 32, keys & 0xFFFFFFFF
    # A table of hashes turns most open wedges away before the slower binary search.
    bits = (8 * len(keys) + 1).bit_length()
    present = np.zeros(1 << bits, bool)
    present[_hashed(keys, bits)] = True
    counts = np.zeros(n, np.int64)
    padded = np.append(low, -1)
    step = 1
    active = np.flatnonzero(padded[1:] == low)
    while len(active):
        wanted = high[active] << 32 | high[active + step]
        likely = np.flatnonzero(present[_hashed(wanted, bits)])
        wanted = wanted[likely]
        found = keys.take(np.searchsorted(keys, wanted), mode="clip") == wanted
        closed = active[likely[found]]
        np.add.at(counts, np.concatenate((low[closed], high[closed], high[closed + step])), 1)
        step += 1
        active = active[padded[active + step] == low[active]]
    return counts


def _hashed(keys: Counts, bits: int) -> Counts:
    product = keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (product >> np.uint64(64 - bits)).view(np.int64)
