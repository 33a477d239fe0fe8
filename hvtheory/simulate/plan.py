"""Prepares an instance for sampling: how its h is drawn, and the blocks that bound its r."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hvtheory.errors import AccuracyWarning, Caution
from hvtheory.model.instance import Instance, Table
from hvtheory.simulate import memory
from hvtheory.simulate.cells import Blocks, Cells, Floats
from hvtheory.simulate.estimate import expected_edges
from hvtheory.simulate.hidden import Classes, Density, Given
from hvtheory.simulate.kernel import Indices, Kernel
from hvtheory.simulate.partition import Partition, partition


class Plan(NamedTuple):
    """`vertices` gives h in ascending order, and `order` each one's vertex if that differs.

    With no `kernel`, r is constant on each block. With no `blocks`, each network needs its own.
    """

    size: int
    expected_edges: float
    vertices: Density | Classes | Given
    order: Indices | None
    blocks: Blocks | None
    kernel: Kernel | None
    cautions: tuple[Caution, ...] = ()

    def blocks_for(self, h: Floats) -> Blocks:
        if self.blocks is not None:
            return self.blocks
        assert self.kernel is not None
        return partition(Cells.of(h), self.kernel).blocks


@lru_cache(maxsize=4)
def plan(instance: Instance) -> Plan:
    """The last few plans are kept, so that a loop over seeds prepares its model once."""
    given = order = None
    if instance.values is None:
        n = round(min(float(instance.size), 1e150))
    else:
        n, order = len(instance.values), np.argsort(instance.values, kind="stable")
        given = Given(np.asarray(instance.values, float)[order])
    if instance.table is not None:
        return _from_table(instance.table, n, given, order)
    cautions: list[Caution] = []
    vertices: Density | Given | None = given
    if vertices is None:
        ends = float(instance.lower), float(instance.upper)
        vertices = Density(instance.rho, *ends, instance.discrete, n)
        cautions += [AccuracyWarning(vertices.caveat)] if vertices.caveat else []
    kernel = Kernel(instance.r)
    edges, error = expected_edges(n, vertices.quantile, kernel)
    if not memory.fits(n, max(edges - 3 * error, 0)):
        memory.require(n, edges)
    # Profiles are known only at the values drawn, so one trial draw stands in for the others.
    fresh = bool(kernel.profiles) and given is None
    cells = Cells.of(vertices.draw(np.random.default_rng(0))) if fresh else vertices.cells()
    parts = partition(cells, kernel)
    if not fresh:
        edges = min(max(edges, parts.certain), parts.candidates)
    memory.require(n, edges)
    cautions += _slowness(n, edges, parts, kernel)
    return Plan(n, edges, vertices, order, None if fresh else parts.blocks, kernel, (*cautions,))


def _slowness(n: int, edges: float, parts: Partition, kernel: Kernel) -> list[Caution]:
    """A warning if the bounds leave far more pairs to try than there are vertices and edges."""
    pairs, doubt = n * (n - 1) / 2, parts.candidates - parts.certain
    wasteful = doubt > max(100 * (n + edges), 1e8)
    opaque = sorted({part.func.__name__ for part in kernel.enclosure.opaque})
    if not (wasteful or (opaque and doubt > pairs / 2)):
        return []
    cause = "r varies too finely to be bounded tightly"
    if opaque:
        cause = f"No bound can be had on {' and '.join(opaque)} in r"
    tried = f"about {memory.count(parts.candidates)} pairs"
    if parts.candidates > 0.99 * pairs:
        tried = f"all pairs ({memory.count(pairs)})"
    return [
        Caution(
            f"{cause}, so {tried} are tried. The network is still exact, but the time grows as N². "
            "If you know a small bound b on r, write min(b, ...) around it."
        )
    ]


def _from_table(table: Table, n: int, given: Given | None, order: Indices | None) -> Plan:
    """One block for each pair of classes that can be joined."""
    if given is None:
        counts = table.weights * float(n)
        within = table.weights**2 * (n * (n - 1) / 2)
        between = 1 - 1 / max(n, 1)
    else:
        counts = np.diff(given.h.searchsorted(table.labels), append=n).astype(float)
        within, between = counts * (counts - 1) / 2, 1.0
    entries = sparse.triu(sparse.csr_array(table.matrix))
    i, j, r = entries.row, entries.col, entries.data.astype(float)
    pairs = np.where(i == j, within[i], counts[i] * counts[j] * between)
    edges = float(pairs @ np.minimum(r, 1))
    memory.require(n, edges)
    kept = (r > 0) & (pairs > 0)
    sides = np.array([i, i + 1, j, j + 1], np.int32)[:, kept]
    blocks = Blocks(np.append(table.labels, np.inf), sides, r[kept], r[kept])
    vertices = Classes(table.labels, table.weights, n) if given is None else given
    return Plan(n, edges, vertices, order, blocks, None)
