"""The series of each kind of expression, and which of its terms leads."""

from functools import reduce

import sympy as sp
from sympy import Expr

from hvtheory.errors import UnavailableError
from hvtheory.symbolic.limits.cases import Case
from hvtheory.symbolic.limits.series import LOG, ONE, Order, Series, Term, X

_DEPTHS = (1, 2, 3, 5, 8)
_ANALYTIC = (
    *(sp.sin, sp.cos, sp.tan, sp.atan, sp.asin, sp.acos, sp.erf, sp.erfc, sp.gamma),
    *(sp.uppergamma, sp.hyper, sp.zeta, sp.polygamma, sp.LambertW),
)


class TooShort(Exception):
    """Cancellation has used up the terms that were kept. It never leaves the package."""


def leading_term(expr: Expr, case: Case) -> Term:
    """The leading term of a smooth expression as X → ∞; its coefficient is 0 only if it is 0."""
    for depth in _DEPTHS:
        expander = Expander(case, depth)
        try:
            return expander.lead(expander.series(expr))
        except TooShort:
            continue
    raise UnavailableError("The leading terms cancel further than the package follows them.")


def compare(a: Order, b: Order, case: Case) -> int:
    """1 if a outgrows b, −1 if b outgrows a, and 0 if they are the same."""
    if a.growth != b.growth and (gap := leading_term(a.growth - b.growth, case).coefficient) != 0:
        return case.sign(gap)
    return case.sign(a.power - b.power) or case.sign(a.logs - b.logs)


class Expander:
    """Expands to `depth` terms of each Taylor series that it meets."""

    def __init__(self, case: Case, depth: int) -> None:
        self.case, self.depth = case, depth
        self._known: dict[Expr, Series] = {}

    def series(self, expr: Expr) -> Series:
        if expr not in self._known:
            self._known[expr] = self._expand(expr)
        return self._known[expr]

    def lead(self, series: Series) -> Term:
        terms = [term for term in series.items if not self.case.is_zero(term.coefficient)]
        if not terms:
            if series.errors:
                raise TooShort
            return Term(sp.S.Zero)
        for term in terms:
            if term.coefficient.is_infinite:
                return Term(term.coefficient)
        # What is surely smaller goes first, so that no case is opened for its sake.
        left = [a for a in terms if not any(self._below(a.order, b.order) for b in terms)]
        first = reduce(lambda a, b: b if compare(a.order, b.order, self.case) < 0 else a, left)
        doubtful = [error for error in series.errors if not self._below(error, first.order)]
        if doubtful and self.depth < 3:
            raise TooShort
        if any(compare(error, first.order, self.case) >= 0 for error in doubtful):
            raise TooShort
        if any(a is not first and not compare(a.order, first.order, self.case) for a in left):
            raise UnavailableError("Two exponents are equal, but could not be written alike.")
        return first

    def _below(self, a: Order, b: Order) -> bool:
        if a.growth != b.growth:
            return False
        sign = self.case.proved_sign(a.power - b.power)
        return (self.case.proved_sign(a.logs - b.logs) if sign == 0 else sign) == -1

    def _expand(self, expr: Expr) -> Series:
        if not expr.has(X):
            return Series.single(expr)
        if expr == X:
            return Series.single(sp.S.One, Order(power=sp.S.One))
        if expr.is_Add:
            return sum(map(self.series, expr.args), Series())
        if expr.is_Mul:
            return reduce(Series.__mul__, map(self.series, expr.args))
        if isinstance(expr, sp.exp):
            return self._exp(self.series(expr.args[0]))
        if expr.is_Pow:
            if expr.exp.has(X):
                return self._exp(self.series(expr.exp) * self._log(self.series(expr.base)))
            return self._power(self.series(expr.base), expr.exp)
        if isinstance(expr, sp.log):
            return self._log(self.series(expr.args[0]))
        if (plain := _respelt(expr)) is not None:
            return self.series(plain)
        if isinstance(expr, sp.Ei):
            y = -expr.args[0]
            if self.case.sign(self.lead(self.series(y)).coefficient) > 0:
                return self.series(-sp.uppergamma(0, y, evaluate=False))
        return self._function(expr)

    def _factor(self, series: Series) -> tuple[Term, Series]:
        """The series as leading term × (1 + u)."""
        first = self.lead(series)
        if first.coefficient == 0:
            raise UnavailableError("The expression divides by zero in the limit.")
        zeros = [order for c, order in series.items if self.case.is_zero(c)]
        inverse = Series.single(1 / first.coefficient, first.order.raised(-1))
        return first, series.without(first.order, *zeros) * inverse

    def _power(self, base: Series, n: Expr) -> Series:
        if n.is_Integer and 0 < n <= 4:
            return reduce(Series.__mul__, [base] * int(n))
        first, u = self._factor(base)
        binomials = [sp.ff(n, j) / sp.factorial(j) for j in range(self.depth)]
        return Series.single(first.coefficient**n, first.order.raised(n)) * u.into(binomials)

    def _log(self, series: Series) -> Series:
        (coefficient, order), u = self._factor(series)
        if order.logs != 0:
            raise UnavailableError("A logarithm of a logarithm is of no kind that is known here.")
        outer = Series.of([(sp.log(coefficient), ONE), (order.power, LOG)])
        taylor = [sp.S.Zero, *(-sp.Rational((-1) ** j, j) for j in range(1, self.depth + 1))]
        return outer + self.series(order.growth) + u.into(taylor)

    def _exp(self, series: Series) -> Series:
        if any(compare(error, ONE, self.case) >= 0 for error in series.errors):
            raise TooShort
        rest = series.without(ONE, LOG)
        zeros = [order for c, order in rest.items if self.case.is_zero(c)]
        large = [t for t in rest.without(*zeros).items if compare(t.order, ONE, self.case) > 0]
        if any(compare(term.order, LOG, self.case) < 0 for term in large):
            raise UnavailableError("The expression grows in a way that is not known here.")
        growth = sp.Add(*(term.at(X) for term in large))
        order = Order(growth, series.terms.get(LOG, sp.S.Zero)).raised(1)
        small = rest.without(*zeros, *(term.order for term in large))
        taylor = [1 / sp.factorial(j) for j in range(self.depth)]
        return Series.single(sp.exp(series.terms.get(ONE, 0)), order) * small.into(taylor)

    def _function(self, expr: Expr) -> Series:
        unknown = UnavailableError(f"No expansion of {expr.func.__name__} is known there.")
        if not isinstance(expr, _ANALYTIC) or any(arg.has(X) for arg in expr.args[:-1]):
            raise unknown
        y = expr.args[-1]
        argument = self.series(y)
        first = self.lead(argument)
        size = compare(first.order, ONE, self.case)
        if size > 0:
            far = self._far(expr, y, self.case.sign(first.coefficient))
            if far is None:
                raise unknown
            return far
        if size < 0 and isinstance(expr, sp.uppergamma):
            return self._incomplete_gamma(expr.args[0], y)
        u, centre = sp.Dummy("u"), first.coefficient if size == 0 else sp.S.Zero
        f = expr.func(*expr.args[:-1], u)
        taylor = [f.diff(u, j).subs(u, centre) / sp.factorial(j) for j in range(self.depth)]
        if any(c.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for c in taylor):
            raise unknown
        return argument.without(ONE).into(taylor)

    def _incomplete_gamma(self, s: Expr, y: Expr) -> Series:
        """Γ(s, y) = Γ(s) − y^s Σ (−y)ʲ/(j! (s+j)). At s = −n, two poles merge into a logarithm."""
        poles = [j for j in range(self.depth) if self.case.sign(s + j) == 0]
        taylor = [
            sp.S.Zero if j in poles else sp.Integer(-1) ** (j + 1) / (sp.factorial(j) * (s + j))
            for j in range(self.depth)
        ]
        regular = self.series(y**s) * self.series(y).into(taylor)
        if s.is_Integer and s <= 0:
            return regular + self.series(
                (-1) ** s * (sp.digamma(1 - s) - sp.log(y)) / sp.gamma(1 - s)
            )
        if self.case.sign(s + self.depth - 1) < 0:
            # The singular term, with its logarithm if it has one, is at most this large.
            edge = self.lead(self.series(y ** (s + self.depth) * sp.log(y))).order
            return regular + Series.of([], [edge, LOG])
        return regular + Series.single(sp.gamma(s))

    def _far(self, expr: Expr, y: Expr, sign: int) -> Series | None:
        """The asymptotic series of a function whose argument y tends to ±∞."""
        count = range(self.depth)
        if isinstance(expr, sp.atan):
            return self.series(sign * sp.pi / 2 - sp.atan(1 / y))
        if isinstance(expr, sp.erf | sp.erfc):
            rest = sp.uppergamma(sp.S.Half, y**2, evaluate=False)
            tail = self._function(rest) * Series.single(sign / sp.sqrt(sp.pi))
            if isinstance(expr, sp.erfc):
                return Series.single(sp.Integer(1 - sign)) + tail
            return Series.single(sp.Integer(sign)) + Series.single(sp.S.NegativeOne) * tail
        if sign > 0 and isinstance(expr, sp.uppergamma):
            s = expr.args[0]
            falling = [sp.ff(s - 1, j) for j in count]
            return self.series(y ** (s - 1) * sp.exp(-y)) * self.series(1 / y).into(falling)
        if sign > 0 and isinstance(expr, sp.zeta) and len(expr.args) == 2:
            s = expr.args[0]
            euler = [sp.bernoulli(j, 1) * sp.rf(s - 1, j) / sp.factorial(j) for j in count]
            return self.series(y ** (1 - s) / (s - 1)) * self.series(1 / y).into(euler)
        if sign > 0 and isinstance(expr, sp.gamma):
            stirling = [sp.bernoulli(j + 1) / (j * (j + 1)) if j else sp.S.Zero for j in count]
            main = self.series((y - sp.S.Half) * sp.log(y) - y + sp.log(2 * sp.pi) / 2)
            return self._exp(main + self.series(1 / y).into(stirling))
        return None


def _respelt(expr: Expr) -> Expr | None:
    """A function in terms of those that have rules."""
    a = expr.args
    if isinstance(expr, sp.expint):
        return a[1] ** (a[0] - 1) * sp.uppergamma(1 - a[0], a[1], evaluate=False)
    if isinstance(expr, sp.lowergamma):
        return sp.gamma(a[0]) - sp.uppergamma(*a, evaluate=False)
    if isinstance(expr, sp.harmonic) and len(a) == 2 and a[1] != 1:
        return sp.zeta(a[1]) - sp.zeta(a[1], a[0] + 1)
    if isinstance(expr, sp.sinh | sp.cosh | sp.tanh):
        return expr.rewrite(sp.exp, deep=False)
    if isinstance(expr, sp.factorial | sp.binomial | sp.beta):
        return expr.rewrite(sp.gamma)
    return None
