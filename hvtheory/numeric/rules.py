"""One pass of quadrature over a set of panels: each one's value, and how far to trust it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from hvtheory.numeric.arrays import EPS, Array
from hvtheory.numeric.estimate import Estimate
from hvtheory.numeric.panels import (
    NODES,
    PLACES,
    TAIL_SPAN,
    WEIGHTS,
    Panels,
    integer_nodes,
    integer_rule,
    is_summed,
    position,
)

Sampled = Callable[[Panels, Array], Estimate]
"""The integrand on each panel, at a row of distances d."""

_MIDDLE, _LAST = [12, 13, 14, 15], [20, 21, 22, 23]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * PLACES[1:-1] - 1, NODES - 3))
_SLOPES = np.zeros((NODES, NODES))
_SLOPES[:, 1:-1] = 2 * legendre.legval(2 * PLACES - 1, legendre.legder(_TO_LEGENDRE)).T
# From the values at all nodes to eight coefficients, the misfits at the ends, and the slopes there.
_CHECKS = np.zeros((12, NODES))
_CHECKS[:8, 1:-1] = _TO_LEGENDRE[_MIDDLE + _LAST]
_CHECKS[8:10, 1:-1] = legendre.legval([-1, 1], _TO_LEGENDRE).T
_CHECKS[10:] = _SLOPES[0], -_SLOPES[-1]
_CHECKS[8, 0] = _CHECKS[9, -1] = -1
# Values this far below a panel's largest, in the logarithm, cannot matter to it.
_DROP = 38.0
# The node that stands a seventh of the way along a panel.
_CLOSE = 6


@dataclass(eq=False)
class Grid:
    """The nodes `d` of some panels. The integral is Σ weight·exp(slope)·f(d)."""

    d: Array
    slope: Array
    weight: Array
    inset: Array
    summed: Array
    tail: Array
    checks: Array | None
    shift: Array | None


def grid(panels: Panels, discrete: bool, near: Array, scale: Array) -> Grid:
    """Nodes and weights. A panel from zero to `near` or less, or one to infinity, is a tail."""
    a, b = panels.a, panels.b
    far, close = b == np.inf, (a == 0) & (b <= near)
    summed = is_summed(a, b) if discrete else np.zeros(len(a), bool)
    low = np.where(close, b * np.exp(-TAIL_SPAN), a) - 0.5 * discrete
    high = np.where(far, a * np.exp(TAIL_SPAN), b) - 0.5 * discrete
    # A probe must stay on this side of a break, though the break is rounded.
    ends = np.column_stack([np.where(low > 0, low, high), high])
    blur = 64 * EPS / np.minimum((high - low)[:, None] / ends, 1.0)
    inset = np.clip(blur + np.minimum(blur * scale[:, None] / ends, 1e-8), 1e-11, 1e-3)
    places = np.tile(PLACES, (len(a), 1))
    places[:, 0], places[:, -1] = inset[:, 0], 1 - inset[:, 1]
    d, slope = position(low, high, places)
    weight, checks, shift = np.broadcast_to(WEIGHTS, d.shape), None, None
    if discrete:
        # Even a very long sum is sampled at integers. The slope makes up for the rounding.
        whole = np.clip(np.rint(d), a[:, None], b[:, None] - 1)
        moved = np.where(summed[:, None], 0.0, np.log1p((whole - d) / d))
        d, slope, shift = whole, slope + moved, moved / np.log1p((high - low) / low)[:, None]
        shift[summed] = 0.0
        weight = WEIGHTS - (WEIGHTS * shift) @ _SLOPES
    if summed.any():
        lengths, which = np.unique((b - a)[summed], return_inverse=True)
        rules = np.zeros((len(lengths), 9, NODES))
        long = lengths > NODES
        rules[long] = integer_rule(lengths[long])[:, [0, 14, 15, 16, 17, 22, 23, 24, 25]]
        rules[~long, 0] = (np.arange(NODES) < lengths[~long, None]) / lengths[~long, None]
        offsets = np.minimum(integer_nodes(lengths), lengths[:, None] - 1)
        d[summed] = a[summed, None] + offsets[which]
        slope[summed] = np.log(lengths)[which, None]
        weight[summed], checks = rules[which, 0], rules[which, 1:]
    return Grid(d, slope, weight, inset, summed, far.astype(int) - close, checks, shift)


@dataclass(eq=False)
class Outcome:
    """For each panel, in units of exp(top), apart from `hidden`.

    `doubt` is the error that splitting would reduce, and `noise` the error that it would not.
    `hidden` is ln of what could lie unseen between the nodes. `focus` brackets what was seen.
    """

    top: Array
    value: Array
    doubt: Array
    noise: Array
    drift: Array
    hidden: Array
    rough: Array
    focus: Array


def apply(f: Sampled, panels: Panels, nodes: Grid) -> Outcome:
    """Integrate f over each panel."""
    seen = f(panels, nodes.d)
    log = seen.log + nodes.slope
    # A node of a sliver may round onto a pole, which says nothing of whether that is integrable.
    sliver = ~nodes.summed & (panels.b - panels.a < 1e-11 * panels.b)
    log[sliver] = np.where(log[sliver] == np.inf, -np.inf, log[sliver])
    index = np.arange(len(log))
    peak = log.argmax(axis=1)
    top = log[index, peak]
    finite = np.isfinite(top)
    size = np.exp(log - np.where(finite, top, 0.0)[:, None])
    size[~finite] = 0.0
    values = size if np.ndim(seen.sign) == 0 and seen.sign == 1 else size * seen.sign

    def mean(x: Array, factor: Array | float = 1.0) -> Array:
        if np.ndim(factor):
            x, factor = np.where(size > 0, x * factor, 0.0), 1.0
        return np.einsum("ij,ij->i", x, nodes.weight) * factor if factor else np.zeros(len(x))

    value = mean(values)
    mass = np.abs(value if values is size else mean(size))
    drift = mean(values, seen.drift)
    # Only the smooth part of a shared error cancels.
    noise = np.abs(mean(size, seen.error + np.abs(seen.drift) / 50))
    exact = nodes.summed & (panels.b - panels.a <= NODES)
    blur = np.where(nodes.summed | (nodes.tail != 0), 0.0, panels.b / (panels.b - panels.a))
    noise += EPS * mass * (2 + 2 * blur + np.where(finite, np.abs(top), 0.0) / 2)
    # Where f changes from one float to the next, splitting cannot help.
    grain = np.zeros(len(log))
    fall = top[sliver] - np.where(log[sliver] > -np.inf, log[sliver], np.inf).min(axis=1)
    grain[sliver] = np.minimum(np.nan_to_num(EPS * blur[sliver] * fall, neginf=0.0), 1.0)
    noise += grain * np.maximum(mass, grain)

    in_place = values if nodes.shift is None else values - nodes.shift * (values @ _SLOPES.T)
    checks = in_place @ _CHECKS.T
    checks[:, 8:10] += nodes.inset * checks[:, 10:]
    checks = np.abs(checks[:, :10])
    if nodes.checks is not None:
        checks[nodes.summed, :8] = np.abs(
            np.einsum("ijk,ik->ij", nodes.checks, values[nodes.summed])
        )
        checks[nodes.summed, 8:] = 0.0
    middle, last = checks[:, :4].max(axis=1), checks[:, 4:8].max(axis=1)
    # Gauss is exact to twice the degree, but a weak kink can hide under a smooth function.
    decay = np.clip(last / np.maximum(middle, 1e-300), 0.01, 1.0)
    doubt = last * np.where(nodes.summed, decay**0.5, decay**2)
    doubt += PLACES[1] * np.maximum(checks[:, 8:].max(axis=1) - 20 * last, 0.0)
    settled = doubt <= 8 * noise
    noise, doubt = noise + doubt * settled / 4, doubt * ~settled

    hidden = np.where(
        finite & ~exact & (last > 1e-4) & (grain < 0.01), _hidden(log, peak, panels), -np.inf
    )
    if (tails := np.flatnonzero((nodes.tail != 0) & finite)).size:
        rest, blur, bend = remainder(log[tails], nodes.tail[tails])
        end = values[tails, np.where(nodes.tail[tails] > 0, -2, 1)]
        unbounded = np.isinf(rest)
        rest = np.where(unbounded, 0.0, end * rest)
        value[tails] += rest
        noise[tails] += np.abs(rest) * blur
        doubt[tails] += np.abs(rest) * np.abs(bend)
        # An integrand that rises ever more slowly may have its peak still to come.
        hidden[tails] = np.where(unbounded & (bend < 0), np.inf, -np.inf)
        top[tails[unbounded & (bend >= 0)]] = np.inf
    value[~finite] = np.broadcast_to(seen.sign, log.shape)[index, peak][~finite]

    matters = log > (top - _DROP)[:, None]
    first, final = matters.argmax(axis=1), NODES - 1 - matters[:, ::-1].argmax(axis=1)
    left, right = np.maximum(first - 1, 0), np.minimum(final + 1, NODES - 1)
    focus = np.column_stack([nodes.d[index, left], nodes.d[index, right]])
    focus[left == 0, 0] = focus[right == NODES - 1, 1] = np.nan
    focus[PLACES[right] - PLACES[left] > 0.55] = np.nan
    # Trouble at one end, such as a cusp, is closed in on faster than by halving.
    for end, node in ((0, _CLOSE), (1, NODES - 1 - _CLOSE)):
        cusp = np.isnan(focus).all(axis=1) & (checks[:, 8 + end] > 10 * checks[:, 9 - end])
        cusp &= (decay > 0.03) & ((panels.a > 0) | (end == 1))
        focus[cusp, 0] = nodes.d[cusp, node]
    rough = checks[:, 4:].max(axis=1) / np.maximum(mass, 1e-300)
    return Outcome(top, value, doubt, noise, drift, hidden, rough, focus)


def _hidden(log: Array, peak: Array, panels: Panels) -> Array:
    """A bound on ln f near its largest sample, if ln f is concave there, as a Poisson peak is."""
    index = np.arange(len(log))
    top = log[index, peak]
    inward = np.where(peak < NODES // 2, 1, -1)
    first, second = log[index, peak + inward], log[index, peak + 2 * inward]
    outer = log[index, np.clip(peak - inward, 0, NODES - 1)]
    at_end = (peak == 0) | (peak == NODES - 1)
    bound = np.where(at_end, first + (first - second) / 4, top + 2 * (top - np.fmin(first, outer)))
    # Beside an exact zero there is a jump or an underflow, and the slope tells nothing.
    bound = np.where(np.isfinite(bound), bound, top)
    rises_at_zero = (panels.a == 0) & (peak == 0) & (top > first + 1)
    return np.where(rises_at_zero, np.inf, np.where(bound > top + 1, bound, -np.inf))


def remainder(log: Array, side: Array) -> tuple[Array, Array, Array]:
    """What lies beyond a tail panel if it is a power law, as a multiple of its last Gauss value.

    That is infinite unless it falls. Also its relative errors from rounding, and from the bend of
    the logarithm, which is negative where that is concave.
    """
    log = np.where(side[:, None] > 0, log, log[:, ::-1])
    start, centre, end = 1, NODES // 2, NODES - 2
    early = (log[:, start] - log[:, centre]) / (PLACES[centre] - PLACES[start])
    late = (log[:, centre] - log[:, end]) / (PLACES[end] - PLACES[centre])
    blur = 8 * EPS * (np.abs(log[:, end]) + 1e3)
    falls, gone = late > 1e4 * blur, log[:, end] == -np.inf
    rest = np.where(falls, np.exp(-late * (1 - PLACES[end])) / late, np.inf)
    bend = np.where(np.abs(early - late) > 30 * blur, early - late, 0.0)
    gain = np.where(falls, (2 + 8 / late) / late, 1.0)
    found = rest, np.where(falls, 2 * blur / late, 0.0), np.nan_to_num(bend * gain, nan=1.0)
    return (
        np.where(gone, 0.0, found[0]),
        np.where(gone, 0.0, found[1]),
        np.where(gone, 0.0, found[2]),
    )
