"""Draws hidden variables from any density, by rejection under a piecewise-constant envelope."""

from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from hvtheory.errors import UnavailableError
from hvtheory.model.symbols import H
from hvtheory.numeric.gateway import vectorised
from hvtheory.simulate.cells import Cells
from hvtheory.simulate.envelope import envelope

Floats = NDArray[np.float64]

# More cells than this would cost more to prepare than they save.
_MOST_CELLS = 2**22


class Given(NamedTuple):
    """Hidden variables that are the same in every network, in ascending order."""

    h: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.h

    def cells(self) -> Cells:
        return Cells.of(self.h)


class Classes(NamedTuple):
    """`n` vertices, each with one of the ascending `labels`."""

    labels: Floats
    weights: Floats
    n: int

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.labels.repeat(rng.multinomial(self.n, self.weights / self.weights.sum()))

    def cells(self) -> Cells:
        return Cells(self.labels, self.labels, float(self.n) * np.append(0, self.weights.cumsum()))


class Density:
    """The law of h. Under the envelope's floor a draw is kept without evaluating rho."""

    def __init__(self, rho: sp.Expr, lower: float, upper: float, discrete: bool, n: int) -> None:
        self.rho, self.discrete, self.n = vectorised(rho, [H]), discrete, n
        self.left, self.right, self.floor, self.ceiling, self.mass = envelope(
            rho, lower, upper, discrete
        )
        self.width = self.right - self.left
        self.weights = self.ceiling * self.width
        self.efficiency = min(1.0, float(self.mass.sum() / self.weights.sum()))
        missing = 1 - self.mass.sum()
        # Lightest first, so that the sums keep the smallest weights.
        self.order = np.argsort(self.weights, kind="stable")
        self.cumulative = np.cumsum(self.weights[self.order])
        if abs(missing) > 0.02 or self.efficiency < 1e-3:
            raise UnavailableError(
                f"h cannot be drawn from rho: double precision resolves a total of "
                f"{self.mass.sum():.6g}, not 1. Change variables so that rho is better behaved."
            )

    def draw(self, rng: np.random.Generator) -> Floats:
        """`n` independent draws, in ascending order."""
        h = np.empty(self.n)
        done = self._draw_in_bulk(h, rng) if self.n > len(self.left) // 4 else 0
        while done < self.n:
            wanted = min(int((self.n - done) / self.efficiency * 1.1) + 8, 2**16)
            marks = rng.random(wanted) * self.cumulative[-1]
            kept = self._propose(self.order[self.cumulative[:-1].searchsorted(marks)], rng)
            kept = kept[: self.n - done]
            h[done : done + len(kept)] = kept
            done += len(kept)
        h.sort()
        return h

    def _draw_in_bulk(self, h: Floats, rng: np.random.Generator) -> int:
        """Make `n` proposals, cell by cell, and return how many were kept."""
        counts = rng.multinomial(self.n, self.weights[self.order] / self.cumulative[-1])
        cells = self.order.astype(np.int32).repeat(counts)
        done = 0
        for start in range(0, self.n, 2**15):
            kept = self._propose(cells[start : start + 2**15].astype(np.intp), rng)
            h[done : done + len(kept)] = kept
            done += len(kept)
        return done

    def _propose(self, cells: NDArray[np.intp], rng: np.random.Generator) -> Floats:
        """One proposal from each of these cells, less those that are rejected."""
        offset = rng.random(len(cells)) * self.width.take(cells)
        h: Floats = self.left.take(cells) + (np.floor(offset) if self.discrete else offset)
        height = rng.random(len(cells)) * self.ceiling.take(cells)
        kept = height <= self.floor.take(cells)
        if kept.all():
            return h
        unsure = np.flatnonzero(~kept)
        kept[unsure] = height[unsure] < self.rho(h[unsure])
        return h[kept]  # type: ignore[no-any-return]

    def cells(self, most: int = _MOST_CELLS) -> Cells:
        """Cells of about two vertices each, and finer ones in the tails, where the hubs are."""
        bulk = int(np.clip(self.n // 2, 64, most))
        tail = np.geomspace(0.01 / max(self.n, 1), min(0.5, 32 / bulk), 256)
        shares = np.sort(np.concatenate([np.linspace(0, 1, bulk + 1), tail, 1 - tail]))
        after = np.cumsum(self.mass) / self.mass.sum()
        below = np.column_stack([np.append(0.0, after[:-1]), after]).ravel()
        ends = np.column_stack([self.left, self.right]).ravel()
        marks = np.interp(shares, below, ends)
        marks[0], marks[-1] = ends[0], ends[-1]
        if self.discrete:
            # A heavy value gets a cell to itself.
            marks = np.floor(marks)
            marks = np.minimum(np.concatenate([marks, marks + 1]), ends[-1])
        marks.sort()
        marks = marks[np.append(True, marks[1:] > marks[:-1])]
        counts = self.n * np.interp(marks, ends, below)
        return Cells(marks[:-1], marks[1:] - 1 if self.discrete else marks[1:], counts)
