"""Prepares an instance for sampling: how its h is drawn, and the blocks that bound its r."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hvtheory.model.instance import Instance, Table
from hvtheory.model.symbols import H1, H
from hvtheory.numeric.enclosure import Enclosure
from hvtheory.numeric.gateway import vectorised
from hvtheory.simulate import memory
from hvtheory.simulate.cells import Blocks, Cells, Floats
from hvtheory.simulate.hidden import Classes, Density, Given
from hvtheory.simulate.partition import Kernel, Partition, partition


class Plan(NamedTuple):
    """`vertices` gives h in ascending order, and `order` each one's vertex if that differs.

    With no `kernel`, r is constant on each block. `fallback` says why sampling is not linear.
    """

    size: int
    vertices: Density | Classes | Given
    order: NDArray[np.intp] | None
    partition: Partition
    kernel: Kernel | None
    fallback: str | None = None


def plan(instance: Instance) -> Plan:
    vertices: Density | Classes | Given
    order, table = None, instance.table
    n = round(float(instance.size)) if instance.values is None else len(instance.values)
    if instance.values is not None:
        order = np.argsort(instance.values, kind="stable")
        vertices = Given(np.asarray(instance.values, float)[order])
    elif table is not None:
        vertices = Classes(table.labels, table.weights, n)
    else:
        ends = float(instance.lower), float(instance.upper)
        vertices = Density(instance.rho, *ends, instance.discrete, n)
    if table is not None:
        parts = _tabulated(table, vertices.cells())
        memory.require(n, parts.edges)
        return Plan(n, vertices, order, parts, None)
    cells, kernel = vertices.cells(), vectorised(instance.r, [H, H1])
    points = cells.low if (cells.low == cells.high).all() else None
    enclosure = Enclosure(instance.r, [H, H1], points)
    parts = partition(cells, enclosure, kernel, max(2**14, n // 2) if memory.fits(n, 0) else 2**14)
    memory.require(n, parts.edges)
    fallback = None
    if parts.candidates > 100 * (n + parts.edges):
        fallback = "No bound on r could be had, so all pairs are tried."
    return Plan(n, vertices, order, parts, kernel, fallback)


def _tabulated(table: Table, cells: Cells) -> Partition:
    """One block for each pair of classes that can be joined."""
    entries = sparse.triu(sparse.coo_array(table.matrix))
    counts = np.zeros(len(table.labels))
    counts[table.labels.searchsorted(cells.low)] = np.diff(cells.before)
    pairs = counts[entries.row] * counts[entries.col] / np.where(entries.row == entries.col, 2, 1)
    kept = (entries.data > 0) & (pairs > 0)
    i, j, r = entries.row[kept], entries.col[kept], entries.data[kept].astype(float)
    sides = np.array([i, i + 1, j, j + 1], np.int32)
    edges = float(pairs[kept] @ np.minimum(r, 1))
    return Partition(Blocks(np.append(table.labels, np.inf), sides, r, r), edges, edges)
