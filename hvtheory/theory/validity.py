"""Whether a regime holds for a model, and by how much it does not."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from hvtheory.model.instance import Instance
from hvtheory.model.symbols import H1, H
from hvtheory.numeric.arrays import Array
from hvtheory.numeric.breaks import Breaks
from hvtheory.numeric.estimate import Estimate
from hvtheory.numeric.gateway import vectorised
from hvtheory.numeric.quadrature import Effort
from hvtheory.theory.floating.kernel import KernelSpace
from hvtheory.theory.floating.route import space_of
from hvtheory.theory.floating.space import Space

_ROUGH = Effort(1e-6, panels=200)
CROWDED = 0.1
"""A degree above this share of N is not small against N."""


def clipped_share(instance: Instance, space: Space) -> float:
    """The share of edges that join pairs with r > 1."""
    with np.errstate(all="ignore"):
        if isinstance(space, KernelSpace):
            assert instance.r is not None
            measure, log_r = space.measure, vectorised(instance.r, [H, H1]).log
            breaks = Breaks(sp.Min(1, instance.r, evaluate=False), H1, (H,), measure.grid)

            def around(f: Callable[[Array], Array], h: Array) -> Estimate:
                return measure.integrate(
                    lambda i, y: Estimate(f(log_r(h[i], y))), len(h), cuts=breaks(h), at=h, effort=_ROUGH
                ).estimate
        else:
            written = space_of(instance, False, {})

            def around(f: Callable[[Array], Array], h: Array) -> Estimate:
                return written.mean(lambda i, y: Estimate(f(written.kernel(h[i], y).log)), len(h)).estimate

        def edges(f: Callable[[Array], Array]) -> Estimate:
            return space.mean(lambda _, x: around(f, x.ravel()).reshape(x.shape), 1, effort=_ROUGH).estimate

        clipped = edges(lambda log: np.where(log > 1e-12, 0.0, -np.inf))
        if clipped.log[0] == -np.inf:
            return 0.0
        return float((clipped / edges(lambda log: np.minimum(log, 0.0))).value[0])


def crowding(space: Space) -> float:
    """k̄/N at the end of a random edge, on average: the error of Poisson's variance there."""

    def mean(power: int) -> Estimate:
        def integrand(_: Array, x: Array) -> Estimate:
            return Estimate(power * np.minimum(space.q(x).log, 0.0))

        return space.mean(integrand, 1, effort=_ROUGH).estimate

    with np.errstate(all="ignore"):
        return float((mean(2) / mean(1)).value[0])


def clipping_message(share: float, regime: str) -> str:
    """What r > 1 means for a regime."""
    start = f"r exceeds 1 for {100 * share:.3g}% of the edges."
    if regime == "exact":
        return f"{start} The exact regime and the sampler use min(1, r)."
    return (
        f"{start} The {regime} regime uses r as written, so it overcounts them. "
        "Use the exact regime, or write min(1, r)."
    )


def crowding_message(where: str, share: float, what: str) -> str:
    """What degrees comparable with N mean for a result that takes the network as sparse."""
    return (
        f"{where} {100 * share:.3g}% of N, but {what} assumes degrees far below N: its variance "
        "of such a degree is too large by about that share."
    )
