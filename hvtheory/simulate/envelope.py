"""Bounds a density from below and above, on cells that cover its support.

The bounds come from interval arithmetic, so no peak is missed, however narrow or far away. Only where
that gives none (rho holds an integral, say) are they taken from rho's values. The total mass is
checked either way.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from hvtheory.errors import UnavailableError
from hvtheory.model.symbols import H
from hvtheory.numeric.enclosure import Enclosure
from hvtheory.numeric.gateway import vectorised
from hvtheory.numeric.intervals import Interval
from hvtheory.simulate.cells import Floats

_FARTHEST, _NEAREST = 2.0**1020, 2.0**-1000
# A cell whose probability is provably below this is dropped.
_NEGLIGIBLE = 1e-24
# The area between floor and ceiling at which a cell is no longer split.
_SLACK = 2e-5
_MOST_CELLS = 2**18
# Unevenly spaced, so that they do not all fall on one phase of a period.
_PROBES = np.array([-1, -0.71, -0.38, -0.09, 0.17, 0.43, 0.74, 1])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Envelope(NamedTuple):
    """floor ≤ rho ≤ ceiling for left ≤ h < right, and a rough `mass` for each of these cells.

    `caveat` says how draws will differ from rho, if they visibly will.
    """

    left: Floats
    right: Floats
    floor: Floats
    ceiling: Floats
    mass: Floats
    caveat: str | None


def envelope(rho: sp.Expr, lower: float, upper: float, discrete: bool, n: int) -> Envelope:
    """The envelope for n draws. For a discrete h, the ends of the cells are whole numbers."""
    density = _Bounds(rho, discrete)
    with np.errstate(all="ignore"):
        left, right, floor, ceiling = _refine(density, _first_marks(lower, upper, discrete))
        width = right - left
        if (poles := ~np.isfinite(ceiling * width)).any():
            height = _pole_heights(density.function, left[poles], right[poles], lower, upper)
            floor[poles] = ceiling[poles] = height
        mean = np.nan_to_num(density.probe(left, right) @ (_WEIGHTS / 2))
        mass = np.clip(mean, floor, ceiling) * width
    caveat, missing = None, 1 - mass.sum()
    outermost = (left <= -_FARTHEST) | (right >= _FARTHEST)
    if missing > 0 and mass[outermost].sum() * n > 1e-6:
        # What lies beyond the range of a float is drawn at the end of that range.
        mass[outermost] *= 1 + missing / mass[outermost].sum()
        floor[outermost] = ceiling[outermost] = (mass / width)[outermost]
        caveat = (
            f"About {100 * missing:.2g}% of rho lies beyond the range of a float, and is drawn at "
            "|h| ≈ 1e307. To avoid that, write the model in ln h."
        )
    elif not abs(missing) < 0.02 or mass.sum() < 1e-2 * (ceiling @ width):
        raise UnavailableError(
            f"h cannot be drawn from rho: double precision resolves a total of {mass.sum():.6g} "
            f"under a bound of {ceiling @ width:.6g}, where both should be near 1. "
            "Change variables so that rho is better behaved."
        )
    elif abs(missing) > 1e-3:
        caveat = (
            f"Double precision resolves a total of {mass.sum():.6g} in rho, not 1, and h is drawn "
            "from that part. Change variables so that rho is better behaved."
        )
    return Envelope(left, right, floor, ceiling, mass, caveat)


def _refine(density: "_Bounds", marks: Floats) -> Floats:
    """Halve cells until floor and ceiling are close. The rows are left, right, floor, ceiling."""
    left, right = marks[:-1], marks[1:]
    finished, count = [], len(left)
    while len(left):
        floor, ceiling = density.bounds(left, right)
        width = right - left
        middle = np.floor(left + width / 2) if density.discrete else left + width / 2
        slack = np.nan_to_num((ceiling - floor) * width, nan=np.inf)
        loose = slack > (_SLACK if count < _MOST_CELLS else 1e-2)
        if count < 2**13:
            # Tails need a fair ceiling too, since the cells for the kernel are laid out by it.
            loose |= (slack > 1e-12) & (ceiling > 8 * floor)
        split = loose & (left < middle) & (middle < right) & (width > _NEAREST)
        split &= count < 4 * _MOST_CELLS
        kept = ~split & (ceiling * width > _NEGLIGIBLE)
        finished.append(np.stack([left, right, floor, ceiling])[:, kept])
        count += int(split.sum())
        left = np.concatenate([left[split], middle[split]])
        right = np.concatenate([middle[split], right[split]])
    cells = np.concatenate(finished, axis=1)
    return cells[:, np.argsort(cells[0])]


class _Bounds:
    def __init__(self, rho: sp.Expr, discrete: bool) -> None:
        self.enclosure, self.function = Enclosure(rho, [H]), vectorised(rho, [H])
        self.discrete = discrete

    def probe(self, left: Floats, right: Floats, nodes: Floats = _NODES) -> Floats:
        points = left[:, None] + (right - left)[:, None] * ((nodes + 1) / 2)
        if self.discrete:
            points = np.minimum(np.floor(points), right[:, None] - 1)
        return self.function(points)

    def bounds(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        last = right - 1 if self.discrete else right
        low, high = self.enclosure(Interval(left, last), tight=True)
        floor, ceiling = np.maximum(low, 0.0), np.maximum(high, 0.0)
        # Where rho has no bound even at single points, splitting cannot help: go by its values.
        blind = np.flatnonzero((ceiling > 2 * floor) & (ceiling * (right - left) > _NEGLIGIBLE))
        for share in (0.3, 0.7):
            points = left[blind] + share * (last[blind] - left[blind])
            points = np.floor(points) if self.discrete else points
            low, high = self.enclosure(Interval(points, points), tight=True)
            blind = blind[(high > 2 * low) & (high > 0) & (high >= ceiling[blind] / 1e3)]
            if not len(blind):
                return floor, ceiling
        values = self.probe(left[blind], right[blind], _PROBES)
        values = np.where(np.isfinite(values), np.maximum(values, 0.0), 0.0)
        least, most = values.min(axis=1), values.max(axis=1)
        floor[blind] = np.maximum(2 * least - most, 0.0)
        ceiling[blind] = 2 * most - least
        return floor, ceiling


def _first_marks(lower: float, upper: float, discrete: bool) -> Floats:
    """Marks at every scale around 0 and the ends, from the least that a float can hold."""
    if discrete:
        lower, upper = np.ceil(lower), np.floor(upper) + 1
    lower, upper = max(lower, -_FARTHEST), min(upper, _FARTHEST)
    steps = 2.0 ** np.arange(0 if discrete else -1000, 1021, 4)
    anchors = [x for x in (0.0, lower, upper) if abs(x) < _FARTHEST]
    around = [anchor + sign * steps for anchor in anchors for sign in (1, -1)]
    marks = np.unique(np.concatenate([[lower, 0.0, upper], *around]))
    return marks[(lower <= marks) & (marks <= upper)]


def _pole_heights(
    rho: Callable[[Floats], Floats], left: Floats, right: Floats, lower: float, upper: float
) -> Floats:
    """The mean of rho on cells that hold a pole and are too narrow to split.

    It comes from the power law that rho follows on each side of a run of such cells.
    """
    firsts = np.flatnonzero(np.append(True, left[1:] > right[:-1]))
    lasts = np.append(firsts[1:], len(left)) - 1
    start, stop = left[firsts], right[lasts]
    pole = np.where(start <= lower, lower, np.where(stop >= upper, upper, start / 2 + stop / 2))
    mass = np.zeros(len(pole))
    for edge in (start, stop):
        reach = edge - pole
        near, far = (np.abs(rho(np.clip(pole + reach * 2.0**n, lower, upper))) for n in (10, 14))
        rise = 1 + np.log2(far / near) / 4
        side = near * np.abs(reach) * 2.0**10 / rise * 2.0 ** (-10 * rise)
        mass += np.where((rise > 0) & np.isfinite(side), side, 0.0)
    return (mass / (stop - start)).repeat(lasts - firsts + 1)
