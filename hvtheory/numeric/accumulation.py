"""Sums and integrals that stand inside a formula, as functions of arrays."""

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy import Expr, Symbol

from hvtheory.errors import AccuracyWarning
from hvtheory.numeric.arrays import Array
from hvtheory.numeric.breaks import Breaks
from hvtheory.numeric.estimate import Estimate
from hvtheory.numeric.gateway import vectorised
from hvtheory.numeric.measure import Measure
from hvtheory.numeric.quadrature import Effort
from hvtheory.numeric.wide import Wide

# Terms this far below what a float can hold need no digits.
_EFFORT = Effort(enough=-1e4)


@lru_cache(maxsize=256)
def constant(expr: Expr) -> Expr:
    """The value of a `Sum` or an `Integral` that has no free variable."""
    found = accumulation(expr, ())()
    return sp.Float(float(found.sign)) * sp.exp(sp.Float(float(found.log), 20))


@lru_cache(maxsize=256)
def accumulation(expr: Expr, free: tuple[Symbol, ...]) -> Callable[..., Wide]:
    """A `Sum` or an `Integral` as a function of its free variables."""
    *inner, (x, lower, upper) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    discrete = isinstance(expr, sp.Sum)
    if lower.free_symbols:
        body, lower = body * sp.Heaviside(x - lower, 1), -sp.oo
    if upper.free_symbols:
        body, upper = body * sp.Heaviside(upper - x, 1), sp.oo
    measure = Measure(sp.S.One, x, lower, upper, discrete)
    f, breaks = vectorised(body, (x, *free)), Breaks(body, x, free, measure.grid)
    real = {v: sp.Dummy(real=True) for v in free} | {
        x: sp.Dummy(real=True, nonnegative=bool(lower >= 0) or None)
    }
    positive = _is_positive(body, real)

    def evaluate(*points: Array) -> Wide:
        arrays = np.broadcast_arrays(*points)
        table = np.column_stack([a.ravel() for a in arrays]) if free else np.empty((1, 0))
        rows, back = np.unique(table, axis=0, return_inverse=True)

        def integrand(row: Array, at: Array) -> Estimate:
            args = (at, *(column[row] for column in rows.T))
            return Estimate(f.log(*args), 1.0 if positive else np.where(f(*args) < 0, -1.0, 1.0))

        result = measure.integrate(
            integrand, len(rows), cuts=breaks(*rows.T), effort=_EFFORT
        ).estimate
        if (worst := np.max(result.relative_error * (result.log > -700), initial=0.0)) > 1e-10:
            message = f"{expr} has a relative error of up to {worst:.0e}. Give it in closed form."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        result = result[back.reshape(arrays[0].shape if free else ())]
        return Wide(result.sign, result.log)

    return evaluate


def _is_positive(body: Expr, real: dict[Symbol, Symbol]) -> bool:
    if isinstance(body, sp.Sum | sp.Integral):
        return _is_positive(body.function, real | {v: sp.Dummy(real=True) for v in body.variables})
    return bool(body.xreplace(real).is_nonnegative)
