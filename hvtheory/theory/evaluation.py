"""Numbers for one model in one regime: picks the route, and says when it cannot be trusted."""

import time
import warnings
from collections.abc import Sequence
from functools import cached_property
from threading import RLock
from typing import TYPE_CHECKING

import mpmath
import numpy as np
import sympy as sp
from sympy import Expr, Symbol

from hvtheory.errors import (
    AccuracyWarning,
    InputError,
    InputWarning,
    PrecisionError,
    RangeWarning,
    UnavailableError,
    warn,
)
from hvtheory.model.symbols import H1, H
from hvtheory.numeric.arrays import Array
from hvtheory.numeric.gateway import vectorised
from hvtheory.numeric.result import Result
from hvtheory.theory import validity
from hvtheory.theory.floating.route import FloatRoute, space_of
from hvtheory.theory.signatures import SIGNATURES
from hvtheory.theory.statement import Statement

if TYPE_CHECKING:
    from hvtheory.theory.given import GivenValues
    from hvtheory.theory.precise.route import PreciseRoute

RTOL = 1e-9
"""What a call promises."""
# The time that a call may spend in arbitrary precision, on points where floats fall short.
_RESCUE_SECONDS = 12.0
_PERCOLATION = ("percolation_threshold", "giant_component")


class Evaluation:
    """The floating-point and arbitrary-precision routes of a `Statement`."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._said: set[str] = set()
        # The routes grow their tables as they are used.
        self._lock = RLock()

    def floats(self, name: str, columns: Sequence[Array]) -> Array:
        """The quantity at each point, to `RTOL` or with a warning."""
        with self._lock:
            values, errors = self.estimate(name, columns)
            doubtful = np.flatnonzero(_falls_short(values, errors, RTOL))
            deadline = time.monotonic() + _RESCUE_SECONDS
            for i in doubtful[np.argsort(np.abs(values[doubtful]) / errors[doubtful])]:
                point = [sp.Rational(repr(float(column[i]))) for column in columns]
                if (left := deadline - time.monotonic()) <= 0 or self._given is not None:
                    break
                try:
                    result = self._precisely(name, point, 11, left)
                except UnavailableError:
                    break
                values[i], errors[i] = float(result.value), 0.0
        if name == "assortativity":
            # A correlation is judged against 1, where it cannot be told from zero.
            zero = (np.abs(values) <= errors) & (errors < 1e-11)
            values[zero] = errors[zero] = 0.0
        if len(short := np.flatnonzero(_falls_short(values, errors, RTOL))):
            i = short[np.argmax(errors[short] / np.maximum(np.abs(values[short]), 1e-300))]
            at = ", ".join(f"{column[i]:g}" for column in columns)
            others = f", and {len(short) - 1} more points fall short" if len(short) > 1 else ""
            warn(
                f"{name}({at}) = {values[i]:.10g} is known only to ±{errors[i]:.1e}, not to "
                f"{RTOL:.0e} of its size{others}. Try evaluate(), which may take longer.",
                AccuracyWarning,
            )
        return values

    def result(self, name: str, point: Sequence[Expr], digits: int) -> Result:
        """The quantity at one point, to `digits` significant digits."""
        columns = [np.array([float(x)]) for x in point]
        with self._lock:
            settled, fill = self._settled(name, columns)
            if settled[0]:
                return Result(mpmath.mpf(float(fill[0])), mpmath.mpf(0), "by definition")
            self._check_range(name, columns)
            if digits <= 12 and (quick := self._rounded(name, columns, digits)) is not None:
                return quick
            try:
                if self._given is not None:
                    raise PrecisionError(
                        f"Given values are evaluated in floating point, which cannot give {digits} "
                        "digits. Ask for 11 or fewer."
                    )
                return self._precisely(name, point, digits, None)
            except UnavailableError as refusal:
                if digits > 15 or (quick := self._rounded(name, columns, 9)) is None:
                    raise
                warn(f"{name} has {quick.digits} digits, not {digits}. {refusal}", AccuracyWarning)
                return quick

    def estimate(self, name: str, columns: Sequence[Array]) -> tuple[Array, Array]:
        """Floating-point values, with their absolute errors."""
        settled, values = self._settled(name, columns)
        errors = np.zeros(len(values))
        columns = [np.ceil(c) if self._counts(name) and name == "degree_ccdf" else c for c in columns]
        self._check_range(name, [column[~settled] for column in columns])
        orders = columns[0] if name == "degree_moment" else np.zeros(len(values))
        for order in np.unique(orders[~settled]):
            rows = ~settled & (orders == order)
            values[rows], errors[rows] = self._open_points(name, [c[rows] for c in columns])
        return values, errors

    def _open_points(self, name: str, columns: list[Array]) -> tuple[Array, Array]:
        if self._given is not None:
            return self._given.estimate(name, *columns)
        statement = self._statement
        variables = [sp.Dummy(v) for v in SIGNATURES[name].variables]
        if name == "degree_moment":
            formula, point = statement.numeric(name, sp.Rational(repr(float(columns[0][0])))), {}
        else:
            variables = list(statement.variables(name))
            formula, point = statement.numeric(name, *variables), dict(zip(variables, columns, strict=True))
        found = self._floating.estimate(formula, point)
        with np.errstate(all="ignore"):
            values = found.value
            # A margin for the rounding inside ρ and r, which no rule can see.
            errors = np.abs(values) * (2 * found.relative_error + 2e-14)
            errors = np.where(np.isfinite(values), errors, 0.0)
        return values, np.where(found.error == np.inf, np.inf, np.nan_to_num(errors, nan=np.inf))

    def _rounded(self, name: str, columns: list[Array], digits: int) -> Result | None:
        values, errors = self.estimate(name, columns)
        if _falls_short(values, errors, 10.0**-digits)[0] or abs(values[0]) < 1e-300:
            return None
        with mpmath.workprec(53):
            return Result(mpmath.mpf(values[0]), mpmath.mpf(errors[0]), "floating-point quadrature")

    def _precisely(self, name: str, point: Sequence[Expr], digits: int, seconds: float | None) -> Result:
        statement = self._statement
        if name == "degree_ccdf" and self._counts(name):
            point = [sp.ceiling(point[0])]
        variables: Sequence[Symbol] = () if name == "degree_moment" else statement.variables(name)
        formula = statement.formula(name, *(variables or point))
        at = dict(zip(variables, point, strict=False))
        return self._precise.evaluate(formula, at, digits, seconds=seconds)

    def _counts(self, name: str) -> bool:
        return self._statement.regime != "continuum"

    def _settled(self, name: str, columns: Sequence[Array]) -> tuple[Array, Array]:
        """The points whose value follows from the definition alone, and those values."""
        signature, count = SIGNATURES[name], len(columns[0]) if columns else 1
        at = dict(zip(signature.variables, columns, strict=True))
        self._statement.require(name)
        zero, undefined = np.zeros((2, count), bool)
        for variable, x in at.items():
            undefined |= np.isnan(x)
            if np.isinf(x).any() or (variable == "n" and (x < 0).any()):
                kind = "at least 0" if variable == "n" else "finite; asymptotic() gives the tail"
                raise InputError(f"{variable} in {signature.symbol} must be {kind}.")
            if variable.startswith("h") and self._given is None:
                outside = ~self._floating.space.contains(x)
                is_density = variable == signature.variables[0] and len(at) == 2
                zero, undefined = zero | (outside & is_density), undefined | (outside & (not is_density))
            if variable.startswith("k") and name != "degree_ccdf":
                paired = name in ("joint_degree", "conditional_degree") and self._counts(name)
                zero |= x < paired
        if name == "posterior":
            undefined |= at["k"] < 0
        if signature.least is not None:
            undefined |= at["k"] < (signature.least if self._counts(name) or name == "clustering" else 1e-300)
        return zero | undefined, np.where(undefined, np.nan, 0.0)

    def _check_range(self, name: str, columns: Sequence[Array]) -> None:
        statement, regime = self._statement, self._statement.regime
        at = dict(zip(SIGNATURES[name].variables, columns, strict=True))
        degrees = np.concatenate([[], *(x for v, x in at.items() if v.startswith("k"))])
        if self._counts(name) and name != "degree_ccdf" and (degrees != np.rint(degrees)).any():
            message = "A degree is a whole number. Between them, k! is continued as Γ(k + 1)."
            self._once("whole", message, InputWarning)
        if statement.limiting is not None:
            return
        if "clipped" not in self._said:
            instance, given = statement.model.instance(), self._given
            share = given.excess() if given else validity.clipped_share(instance, self._floating.space)
            self._once("clipped", share > RTOL and validity.clipping_message(share, regime))
        if "crowded" in self._said or (regime != "poisson" and name not in _PERCOLATION):
            return
        what = "the poisson regime" if regime == "poisson" else "percolation theory"
        size = float(statement.model.instance().size)
        if (share := self._crowding) > validity.CROWDED / 2:
            where = "The expected degree at the end of an edge is on average"
        elif (share := degrees.max(initial=0.0) / size) > validity.CROWDED:
            where = f"k = {degrees.max():g} is"
        else:
            return
        remedy = " Use the exact regime." if name not in _PERCOLATION else ""
        self._once("crowded", validity.crowding_message(where, share, what) + remedy)

    def _once(self, topic: str, message: str | bool, kind: type[Warning] = RangeWarning) -> None:
        if topic not in self._said:
            self._said.add(topic)
            if isinstance(message, str):
                warn(message, kind)

    @cached_property
    def _crowding(self) -> float:
        if self._given is None:
            return validity.crowding(self._floating.space)
        instance = self._statement.model.instance()
        assert instance.values is not None
        q = self._given.estimate("expected_degree", np.unique(instance.values))[0]
        q, counts = np.minimum(q / float(instance.size), 1), np.unique_counts(instance.values).counts
        return float(counts @ q**2 / max(counts @ q, 1e-300))

    @cached_property
    def _floating(self) -> FloatRoute:
        statement = self._statement
        instance = statement.model.instance()
        given = {name: statement.with_numbers(e) for name, e in statement.profiles.items()}
        return FloatRoute(space_of(instance, statement.regime == "exact", given))

    @cached_property
    def _given(self) -> "GivenValues | None":
        instance = self._statement.model.instance()
        if instance.values is None:
            return None
        from hvtheory.theory.given import GivenValues

        return GivenValues(instance, self._statement.regime)

    @cached_property
    def _precise(self) -> "PreciseRoute":
        from hvtheory.theory.precise.route import PreciseRoute

        s = self._statement
        return PreciseRoute(s.model, s.regime, s.derivation, s.profiles or None)


def _falls_short(values: Array, errors: Array, tolerance: float) -> Array:
    return np.asarray(errors > np.maximum(tolerance * np.nan_to_num(np.abs(values)), 1e-309))
