"""The connection probabilities that reproduce a network's degree correlations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hvtheory.errors import InputError
from hvtheory.networks.graphs import Network


class Classes(NamedTuple):
    """The vertices grouped by degree: `counts[i]` of them have the degree `labels[i]`."""

    degrees: NDArray[np.float64]
    labels: NDArray[np.float64]
    counts: NDArray[np.int64]
    matrix: sparse.csr_array


def twin_classes(network: Network) -> Classes:
    """r(k,k') = E_kk'/(N_k N_k'), with N_k (N_k − 1) on the diagonal, where E_kk counts twice.

    That is the share of such pairs that the network joins. So r ≤ 1, and the expected degree of
    every vertex, and every expected E_kk', are exactly the network's.

    >>> twin_classes(Network(3, np.array([[0, 1], [1, 2]]), None)).matrix.toarray()
    array([[0., 1.],
           [1., 0.]])
    """
    if network.n == 0:
        raise InputError("The graph has no vertices, so it has no twin.")
    degrees = np.bincount(network.edges.ravel(), minlength=network.n)
    vertices = np.bincount(degrees)
    labels = np.flatnonzero(vertices)
    counts = vertices[labels]
    ends = (np.cumsum(vertices > 0) - 1)[degrees][network.edges]
    # There are at most 2√E distinct degrees, so a dense count is still linear in E.
    size = len(labels)
    joined = np.bincount(ends[:, 0] * size + ends[:, 1], minlength=size**2).reshape(size, size)
    pairs = np.outer(counts, counts) - np.diag(counts)
    matrix = sparse.csr_array((joined + joined.T) / np.maximum(pairs, 1))
    return Classes(degrees.astype(float), labels.astype(float), counts, matrix)
