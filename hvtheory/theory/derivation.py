"""The symbolic route: turns a formula of the theory into plain SymPy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy import Basic, Expr, Symbol

from hvtheory.model.symbols import H1, H
from hvtheory.symbolic.integrate import is_closed
from hvtheory.theory import terms
from hvtheory.theory.explicit import explicit

if TYPE_CHECKING:
    from hvtheory.model.model import Model


class Step(NamedTuple):
    title: str
    expr: Basic


@dataclass(frozen=True)
class Derived:
    expr: Expr
    steps: tuple[Step, ...] = ()
    atoms: tuple[tuple[Expr, Expr], ...] = ()
    conditions: tuple[Basic, ...] = ()

    @property
    def is_closed(self) -> bool:
        return is_closed(self.expr) and not self.expr.atoms(sp.core.function.AppliedUndef)

    def holds(self, numbers: Mapping[Symbol, Expr]) -> bool | None:
        return all(c.xreplace(numbers) == sp.true for c in self.conditions)


class Derivation:
    def __init__(
        self,
        model: "Model",
        regime: str = "exact",
        budget: float | None = 20,
        profiles: Mapping[str, Expr] | None = None,
    ) -> None:
        self.model, self.regime, self.budget = model, regime, budget
        self._given = dict(profiles or {})

    def profile(self, name: str) -> Expr | None:
        return self._given.get(name)

    def close(self, formula: Expr) -> Derived:
        return Derived(explicit(self._write(sp.sympify(formula))))

    def _mean(self, f: Expr, x: Symbol) -> Expr:
        y = sp.Dummy("x")
        kind = sp.Sum if self.model.discrete else sp.Integral
        return kind(self._write((terms.rho(x) * f).xreplace({x: y})), (y, *self.model.support))

    def _write(self, node: Expr) -> Expr:
        x, r, a = sp.Dummy("x"), terms.r, node.args
        if node.func == terms.Mean:
            return self._mean(a[0], terms.X)
        if node.func == terms.EdgeMean:
            return self._mean(self._mean(r(terms.X, terms.Y) * a[0], terms.Y), terms.X)
        for name in "qwt":
            if node.func == getattr(terms, name) and name in self._given:
                return self._given[name].xreplace({H: a[0]})
        if node.func == terms.q:
            return self._mean(r(a[0], x), x)
        if node.func == terms.w:
            return self._mean(r(a[0], x) * terms.q(x), x)
        if node.func == terms.s:
            return self._mean(r(a[0], x) * r(a[1], x), x)
        if node.func == terms.t:
            return self._mean(r(a[0], x) * terms.s(a[0], x), x)
        if node.func == terms.LogFixedGF:
            return self._mean(sp.log(1 - (1 - a[0]) * r(a[1], x)), x)
        if node.func == terms.rho and self.model.rho is not None:
            return self.model.rho.subs(H, a[0])
        if node.func == r and self.model.r is not None:
            kernel = self.model.r.subs({H: a[0], H1: a[1]}, simultaneous=True)
            return sp.Min(1, kernel) if self.regime == "exact" else kernel
        return node.func(*map(self._write, a)) if a else node
