"""Splits the plane of pairs into blocks on which the kernel is tightly bounded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hvtheory.numeric.enclosure import Enclosure
from hvtheory.numeric.intervals import Interval
from hvtheory.simulate.cells import Blocks, Cells, Floats

Sides = NDArray[np.int32]
Kernel = Callable[[Floats, Floats], Floats]

# A block costs about as much as this many candidate pairs, its preparation included.
BLOCK_COST = 48.0
_CHUNK = 2**13


class Partition(NamedTuple):
    """Blocks, with the expected numbers of edges and of pairs that are examined."""

    blocks: Blocks
    edges: float
    candidates: float


class _Front(NamedTuple):
    """Blocks as ranges of cells, with their bounds on r and their expected numbers of pairs."""

    sides: Sides
    low: Floats
    high: Floats
    pairs: Floats

    def take(self, chosen: NDArray[np.intp]) -> "_Front":
        return _Front(*(x.take(chosen, axis=-1) for x in self))

    @property
    def doubt(self) -> Floats:
        """The expected number of pairs that the bounds leave undecided."""
        return self.pairs * (np.minimum(self.high, 1) - np.minimum(self.low, 1))


def _join(fronts: list[_Front]) -> _Front:
    return _Front(*(np.concatenate(x, axis=-1) for x in zip(*fronts, strict=True)))


def partition(
    cells: Cells, enclosure: Enclosure, kernel: Kernel, most: int, block_cost: float = BLOCK_COST
) -> Partition:
    """Halve blocks until few pairs in each are in doubt, or there are about `most` blocks."""
    splitter = _Splitter(cells, enclosure, kernel)
    size = len(cells.low)
    front = splitter.bound(np.array([[0], [size], [0], [size]], np.int32))
    finished: list[_Front] = []
    count, settled = 0, 0.0
    while len(front.low):
        # In a dense graph, more doubt can be borne beside the work that is certain.
        certain = settled + float(front.pairs @ np.minimum(front.low, 1))
        cost = block_cost * max(1.0, certain / (8 * cells.before[-1]))
        doubt = front.doubt
        a, b, c, d = front.sides
        split = (doubt > cost) & ((b - a > 1) | (d - c > 1))
        room = most - count - len(doubt)
        if split.sum() > room:
            split &= doubt > (np.sort(doubt[split])[-room - 1] if room > most // 16 else np.inf)
        if split.any():
            splitter.choose_method(front, np.flatnonzero(split))
            if enclosure.opaque and count + len(doubt) > 1024:
                split &= ~splitter.blind(front)
        done = front.take(np.flatnonzero(~split))
        finished.append(done)
        count += len(done.low)
        settled += float(done.pairs @ np.minimum(done.low, 1))
        chosen = np.flatnonzero(split)
        if not len(chosen):
            break
        parts = (chosen[i : i + _CHUNK] for i in range(0, len(chosen), _CHUNK))
        front = _join([child for part in parts for child in splitter.split(front.take(part))])
    front = _join([*finished, front.take(np.arange(0))])
    del finished
    used = np.zeros(size + 1, bool)
    used[front.sides] = True
    marks = np.append(cells.low, np.inf)[used]
    sides = (np.cumsum(used, dtype=np.int32) - 1)[front.sides]
    candidates = front.pairs * np.minimum(front.high, 1)
    edges = _expected_edges(cells, front, kernel)
    return Partition(Blocks(marks, sides, front.low, front.high), edges, float(candidates.sum()))


class _Splitter:
    def __init__(self, cells: Cells, enclosure: Enclosure, kernel: Kernel) -> None:
        self.cells, self.enclosure, self.kernel = cells, enclosure, kernel
        self.tight = False

    def bound(self, sides: Sides, tight: bool | None = None) -> _Front:
        first, last, before = self.cells
        a, b, c, d = sides.astype(np.intp)
        rows = Interval(first.take(a), last.take(b - 1))
        columns = Interval(first.take(c), last.take(d - 1))
        low, high = self.enclosure(rows, columns, tight=self.tight if tight is None else tight)
        low, high = np.maximum(low, 0.0), np.maximum(high, 0.0)
        # Rounding hides which side of a jump a single point is on, and it may hold many ties.
        single = np.flatnonzero((rows.low == rows.high) & (columns.low == columns.high))
        if len(single):
            value = self.kernel(rows.low[single], columns.low[single])
            known = value >= 0
            low[single], high[single] = np.where(known, value, 0), np.where(known, value, np.inf)
        pairs = (before.take(b) - before.take(a)) * (before.take(d) - before.take(c))
        return _Front(sides, low, high, np.where(a == c, pairs / 2, pairs))

    def choose_method(self, front: _Front, chosen: NDArray[np.intp]) -> None:
        """Use the slower, tighter bounds only while a sample of blocks shows that they pay."""
        sides = front.sides[:, chosen[:: len(chosen) // 256 + 1]]
        plain, tight = (self.bound(sides, x).doubt.sum() for x in (False, True))
        self.tight = bool(tight < 0.7 * plain)

    def blind(self, front: _Front) -> NDArray[np.bool_]:
        """Where r has no bound even at the block's centre, so that splitting cannot help."""
        a, b, c, d = front.sides
        x, y = self.cells.low[(a + b) // 2], self.cells.low[(c + d) // 2]
        low, high = np.clip(self.enclosure(Interval(x, x), Interval(y, y)), 0, 1)
        return (high - low) * front.pairs >= front.doubt / 2  # type: ignore[no-any-return]

    def split(self, front: _Front) -> list[_Front]:
        diagonal = front.sides[0] == front.sides[2]
        children = []
        if diagonal.any():
            a, b = front.sides[:2, diagonal]
            m = (a + b) // 2
            children.append(self.bound(np.hstack([[a, m, a, m], [m, b, m, b], [a, m, m, b]])))
        if not diagonal.all():
            children.append(self._halve(front.take(np.flatnonzero(~diagonal))))
        return [child.take(np.flatnonzero(child.high > 0)) for child in children]

    def _halve(self, front: _Front) -> _Front:
        """Halve the rows or the columns: whichever leaves less doubt, or else the longer side."""
        a, b, c, d = front.sides
        m, n = np.maximum((a + b) // 2, a + 1), np.maximum((c + d) // 2, c + 1)
        # A side of one cell is left whole, and that choice is ruled out below.
        m2, n2 = np.minimum(m, b - 1), np.minimum(n, d - 1)
        halves = self.bound(np.hstack([[a, m, c, d], [m2, b, c, d], [a, b, c, n], [a, b, n2, d]]))
        rows, columns = halves.doubt.reshape(2, 2, -1).sum(axis=1)
        before = self.cells.before
        longer = before[d] - before[c] > before[b] - before[a]
        clear = np.minimum(rows, columns) < 0.9 * front.doubt
        by_columns = (np.where(clear, columns < rows, longer) | (b - a == 1)) & (d - c > 1)
        first = np.arange(len(a)) + 2 * len(a) * by_columns
        return halves.take(np.concatenate([first, first + len(a)]))


def _expected_edges(cells: Cells, front: _Front, kernel: Kernel, points: int = 4096) -> float:
    """What the lower bounds guarantee, and an estimate of the rest from a fixed set of pairs."""
    floor, ceiling = np.minimum(front.low, 1), np.minimum(front.high, 1)
    certain, doubt = float(front.pairs @ floor), np.cumsum(front.doubt)
    if not len(doubt) or doubt[-1] == 0:
        return certain
    rng = np.random.default_rng(0)
    chosen = doubt.searchsorted((np.arange(points) + 0.5) * (doubt[-1] / points))
    h = []
    for first, stop in front.sides[:, chosen].reshape(2, 2, -1):
        rank = rng.uniform(cells.before[first], cells.before[stop])
        cell = np.clip(cells.before.searchsorted(rank) - 1, first, stop - 1)
        low, high = cells.low[cell], cells.high[cell]
        h.append(
            np.where(
                high == cells.low[np.minimum(cell + 1, len(cells.low) - 1)],
                rng.uniform(low, high),
                low,
            )
        )
    share = (np.nan_to_num(kernel(*h)) - floor[chosen]) / (ceiling - floor)[chosen]
    return certain + float(doubt[-1] * np.clip(share, 0, 1).mean())
