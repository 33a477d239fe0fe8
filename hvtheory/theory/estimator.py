"""Floating-point values with their errors, tried in ever more careful ways."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from sympy import Expr

from hvtheory.errors import UnavailableError
from hvtheory.model.symbols import K
from hvtheory.numeric.arrays import Array
from hvtheory.numeric.estimate import Estimate
from hvtheory.numeric.interpolation import Interpolant
from hvtheory.symbolic.budget import within
from hvtheory.theory.floating.route import FloatRoute, space_of
from hvtheory.theory.formulas import REGIMES
from hvtheory.theory.given import GivenValues
from hvtheory.theory.statement import Statement

RTOL = 1e-9
"""What a call promises."""
_SYMBOLIC_SECONDS = 2.0
_MANY_DEGREES = 1000
_GUESS = sp.Dummy("guess")


class Estimator:
    """Quadrature, or sums over given values. It does no symbolic work unless it must `retry`."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement

    @cached_property
    def given(self) -> GivenValues | None:
        instance = self._statement.model.instance()
        return None if instance.values is None else GivenValues(instance, self._statement.regime)

    @cached_property
    def route(self) -> FloatRoute:
        return self._route(self._statement.profiles)

    def contains(self, h: Array) -> Array:
        """Whether each h is in the support. Given values judge that for themselves."""
        return self.route.space.contains(h) if self.given is None else np.ones(len(h), bool)

    def estimate(self, name: str, columns: Sequence[Array]) -> tuple[Array, Array]:
        """Values and absolute errors."""
        if self.given is not None:
            return self.given.estimate(name, *columns)
        return self._by(self.route, name, columns)

    def retry(self, name: str, columns: Sequence[Array]) -> tuple[Array, Array] | None:
        """The same with more care: q, w and t from closed forms, or else t to all its digits."""
        return None if self._careful is None else self._by(self._careful, name, columns)

    @cached_property
    def _careful(self) -> FloatRoute | None:
        statement, forms = self._statement, {}
        if self.given is not None or statement.model.instance().table is not None:
            return None
        for name in "qwt":
            try:
                form = within(_SYMBOLIC_SECONDS, statement.derivation.profile, name)
            except UnavailableError:
                break
            if form is None:
                break
            forms[name] = form
        return self._route(forms | statement.profiles, fine=True)

    def _route(self, profiles: Mapping[str, Expr], fine: bool = False) -> FloatRoute:
        statement = self._statement
        forms = {name: statement.with_numbers(form) for name, form in profiles.items()}
        clip = statement.regime == "exact"
        return FloatRoute(space_of(statement.model.instance(), clip, forms, fine))

    def _by(self, route: FloatRoute, name: str, columns: Sequence[Array]) -> tuple[Array, Array]:
        statement = self._statement
        if name == "degree_moment":
            orders, back = np.unique(columns[0], return_inverse=True)
            found = [
                _floats(route.estimate(statement.numeric(name, as_typed(n)), {})) for n in orders
            ]
            values, errors = np.array(found)[back, :, 0].T
            return values, errors
        variables = statement.variables(name)
        point = dict(zip(variables, columns, strict=True))
        formula = statement.numeric(name, *variables)
        if variables == (K,) and statement.regime in ("exact", "poisson"):
            values, errors = _floats(_over_degrees(route, formula, point[K]))
        else:
            values, errors = _floats(route.estimate(formula, point))
        rows = np.flatnonzero(falls_short(values, errors, RTOL / 10) & np.isfinite(values))
        if len(rows) and name in ("annd", "clustering") and statement.limiting is None:
            regime, (k,) = REGIMES[statement.regime](statement.model.instance().size), variables
            at = {k: point[k][rows], _GUESS: values[rows]}
            centred = route.estimate(regime.centred(name, k, _GUESS), at)
            keep_better(values, errors, rows, _floats(centred))
        return values, errors


def _over_degrees(route: FloatRoute, formula: Expr, k: Array) -> Estimate:
    """A curve in k. A long run of degrees is interpolated, as no peak is narrower than about √k."""

    def direct(degrees: Array) -> Estimate:
        return route.estimate(formula, {K: degrees})

    if len(k) < _MANY_DEGREES or (k % 1).any() or k.max() > len(k) ** 2:
        return direct(k)
    pieces = np.arange(0, np.sqrt(k.max()), 4) ** 2
    return Interpolant(direct, 0.0, max(k.max(), 1.0), pieces, True, 1e-12)(k)


def _floats(found: Estimate) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        values = found.value + 0.0
        # A margin for the rounding inside ρ and r, which no rule can see.
        errors = np.abs(values) * (2 * found.relative_error + 3e-13)
    errors = np.where(np.isfinite(values), np.nan_to_num(errors, nan=np.inf), 0.0)
    return values, np.where(found.error == np.inf, np.inf, errors)


def as_typed(x: float) -> Expr:
    """The shortest decimal that rounds to x."""
    return sp.Rational(repr(float(x)))


def falls_short(values: Array, errors: Array, tolerance: float) -> Array:
    """Where the relative error exceeds the tolerance, in numbers that a float can hold."""
    return np.asarray(errors > np.maximum(tolerance * np.nan_to_num(np.abs(values)), 1e-309))


def keep_better(values: Array, errors: Array, rows: Array, other: tuple[Array, Array]) -> None:
    """Take another estimate of some rows, where it is a number and has the smaller error."""
    better = (other[1] < errors[rows]) & np.isfinite(other[0])
    values[rows[better]], errors[rows[better]] = other[0][better], other[1][better]
