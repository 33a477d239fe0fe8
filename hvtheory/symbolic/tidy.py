"""Formulas as a person would write them: the shortest of a few natural arrangements."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy as sp
from sympy import Basic, Expr

from hvtheory.symbolic import algebra
from hvtheory.symbolic.cells import Cell
from hvtheory.symbolic.switches import HELD, If, NoClosedForm, nodes, symbols
from hvtheory.symbolic.values import floats, is_opaque

_LARGE = 400
"""Beyond this size, a quotient of sums is not multiplied out to see if that is shorter."""


@lru_cache(maxsize=16384)
def size(expr: Basic) -> int:
    """About the number of signs on the page."""
    if expr.is_Rational:
        return int(abs(expr.p) != 1) + int(expr.q != 1) + len(str(abs(expr.p) * expr.q)) // 3
    if not expr.args:
        return 1
    return sum(map(size, expr.args)) + (len(expr.args) if expr.is_Add else int(not expr.is_Mul))


def tidy(expr: Expr, cell: Cell) -> Expr:
    """A short form of a smooth expression, equal to it in the cell."""
    if expr.has(*algebra.UNDEFINED) and any(node in algebra.UNDEFINED for node in nodes(expr)):
        return _extended(expr, cell)
    if expr.is_Atom or is_opaque(expr):
        return expr
    owner = cell.owner(expr)
    return owner.remember(("tidy", expr), lambda: min(_spellings(expr, owner), key=size))


def _extended(expr: Expr, cell: Cell) -> Expr:
    """∞ times or plus something finite is ±∞, and anything else with ∞ in it has no value."""
    values = set(np.atleast_1d(floats(expr, cell.known.points.first(12))).tolist())
    return next((sign * sp.oo for sign in (1, -1) if values == {sign * np.inf}), sp.nan)


def _spellings(expr: Expr, cell: Cell) -> Iterator[Expr]:
    quotient = _divides_by_sum(expr, cell)
    if not quotient or size(expr) < _LARGE:
        for spelt in dict.fromkeys([expr, _gammas(expr, cell)]):
            with suppress(NoClosedForm):
                found = algebra.terms(spelt, cell)
                yield from (_polished(each, cell) for each in _arrangements(found, cell))
    if expr.is_Add and (quotient or len(expr.args) == 2):
        yield sp.Add(*(tidy(term, cell) for term in expr.args))
    elif expr.is_Mul or expr.is_Pow:
        with suppress(NoClosedForm):
            yield _by_factors(expr, cell)
            yield _by_factors(algebra.cancelled(expr, cell), cell)
    yield expr


def _divides_by_sum(expr: Expr, cell: Cell) -> bool:
    return any(
        node.is_Pow and node.base.is_Add and node.exp.is_negative and size(node.base) > 10
        for node in nodes(expr)
    )


def _by_factors(product: Expr, cell: Cell) -> Expr:
    sums, plain = [], []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            factor = tidy(base, cell) ** power
        for part in sp.Mul.make_args(factor):
            base, power = part.as_base_exp()
            (sums if base.is_Add and power.is_Integer else plain).append(part)
    front = algebra.normal(_gammas(sp.Mul(*plain), cell), cell)
    return _polished(sp.Mul(front, *sums), cell, deep=False)


def _arrangements(found: algebra.Terms, cell: Cell) -> Iterator[Expr]:
    products = [coefficient * monomial for monomial, coefficient in found.items()]
    yield sp.Add(*products)
    if len(products) < 2:
        return
    # Terms with the same exponentials and powers share a polynomial in the variables and logs.
    groups: dict[Expr, list[Expr]] = {}
    for monomial, product in zip(found, products, strict=True):
        scale = (f for f in sp.Mul.make_args(monomial) if not _is_polynomial(f))
        groups.setdefault(sp.Mul(*scale), []).append(product)
    for clear in (False, True):
        shared = algebra.common_factor(products, clear)
        parts = (_gathered([p / shared for p in group]) for group in groups.values())
        yield sp.Mul(shared, sp.Add(*parts))
    if len(groups) > 1:
        yield sp.Add(*map(_gathered, groups.values()))


def _is_polynomial(factor: Expr) -> bool:
    base, power = factor.as_base_exp()
    return bool(power.is_Integer and (base.is_Symbol or isinstance(base, sp.log)))


def _gathered(products: list[Expr]) -> Expr:
    if len(products) == 1:
        return products[0]
    options = []
    for clear in (False, True):
        shared = algebra.common_factor(products, clear)
        rest = sp.Add(*(product / shared for product in products))
        options += [shared * rest, shared * _joined_logs(rest)]
    if len(products) < 16 and rest.is_polynomial():
        options.append(shared * algebra.reduced(rest))
    return min(options, key=size)


def _joined_logs(total: Expr) -> Expr:
    """a ln x − a ln y as a ln(x/y). The arguments are positive."""
    groups: dict[Expr, list[tuple[Expr, Expr]]] = {}
    others = []
    for term in sp.Add.make_args(total):
        logs = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.log)]
        if len(logs) == 1:
            number, rest = (term / logs[0]).as_coeff_Mul()
            groups.setdefault(rest, []).append((number, logs[0].args[0]))
        else:
            others.append(term)
    for rest, pairs in groups.items():
        unit = min((number for number, _ in pairs), key=lambda n: (abs(n), -n))
        if all((n / unit).is_Integer and abs(n / unit) < 4 for n, _ in pairs):
            pairs = [(unit, sp.Mul(*(arg ** (n / unit) for n, arg in pairs)))]
        others += [number * rest * sp.log(arg) for number, arg in pairs]
    return sp.Add(*others)


def _gammas(expr: Expr, cell: Cell) -> Expr:
    """Write Gamma functions whose arguments differ by integers through the lowest of them."""
    families: dict[Expr, dict[Expr, Expr]] = {}
    for node in nodes(expr):
        if isinstance(node, sp.gamma | sp.factorial):
            shift, rest = sp.expand(
                node.args[0] + isinstance(node, sp.factorial) * 1
            ).as_coeff_Add()
            families.setdefault(rest + shift % 1, {})[node] = shift // 1
    lowered = {}
    for start, members in families.items():
        lowest = min(members, key=lambda node: (members[node], isinstance(node, sp.gamma)))
        for node, shift in members.items():
            if shift - members[lowest] < 8:
                steps = range(members[lowest], shift)
                lowered[node] = lowest * sp.Mul(*(start + step for step in steps))
    return expr.xreplace(lowered)


def _polished(expr: Expr, cell: Cell, deep: bool = True) -> Expr:
    """Join the powers in each product, and turn negative sums around."""
    if expr.is_Atom or is_opaque(expr):
        return expr
    if deep and not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        if isinstance(expr, sp.Tuple):
            return expr
        plain = isinstance(expr, sp.log | sp.floor | sp.ceiling)
        return expr.func(
            *(
                _polished(a, cell)
                if plain or a.args == () or isinstance(a, sp.Tuple)
                else tidy(a, cell)
                for a in expr.args
            )
        )
    if expr.is_Add:
        return sp.Add(*(_polished(term, cell) for term in expr.args)) if deep else expr
    sign, exponents = sp.S.One, {}
    for base, power in algebra.powers(expr).items() if expr.is_Mul else [expr.as_base_exp()]:
        base = _polished(base, cell) if deep else base
        if base.is_Add and power.is_Integer and _is_negative(base, cell):
            sign, base = sign * (-1) ** power, -base
        exponents[base] = exponents.get(base, 0) + power
    for base, power in exponents.items():
        if not power.is_Atom:
            exponents[base] = tidy(power, cell)
    for a, b in combinations(list(exponents), 2):
        if a in exponents and b in exponents and sp.E not in (a, b):
            _join(a, b, exponents, cell)
    return sp.Mul(sign, *(base**power for base, power in exponents.items()))


def _join(a: Expr, b: Expr, exponents: dict[Expr, Expr], cell: Cell) -> None:
    """h^p S^−p as (h/S)^p."""
    p, q = exponents[a], exponents[b]
    if p.is_Integer or (p.is_number and (a.is_number or b.is_number)) or sp.expand(p * p - q * q):
        return
    if cell.sign(a) != 1 or cell.sign(b) != 1:
        return
    base = a * b if sp.expand(p - q) == 0 else a / b
    if _is_negative(p, cell) and not base.is_Mul == sp.expand(p - q).is_zero:
        base, p = 1 / base, q
    if not p.is_number and base not in exponents:
        del exponents[a], exponents[b]
        exponents[base] = p


def _is_negative(expr: Expr, cell: Cell) -> bool:
    """A matter of looks only, so sample points are enough."""
    owner = cell.owner(expr)
    return owner.remember(
        ("negative", expr), lambda: owner.known.points.first(24).signs(expr) == {-1}
    )


def piecewise(tree: Expr, cell: Cell, variables: tuple[Basic, ...] = ()) -> Expr:
    """The switches of `cases` as a Piecewise: parameters outside, and each variable in turn."""
    if not isinstance(tree, If):
        return tree
    level, branches = _level(tree, variables), []
    while isinstance(tree, If) and _level(tree, variables) == level:
        g, yes, no = tree.args
        rising = level is not None and g.coeff(level) > 0
        if rising or (level is None and size(no) < size(yes) and isinstance(yes, If)):
            condition, branch, tree = _relation(-g, level, False, cell), no, yes
        else:
            condition, branch, tree = _relation(g, level, True, cell), yes, no
        branches.append((piecewise(branch, cell, variables), condition))
    return sp.Piecewise(*branches, (piecewise(tree, cell, variables), True), evaluate=False)


def _level(switch: Expr, variables: tuple[Basic, ...]) -> Basic | None:
    return next((x for x in reversed(variables) if x in symbols(switch.args[0])), None)


def _relation(g: Expr, x: Basic | None, strict: bool, cell: Cell) -> Basic:
    """g > 0 or g ≥ 0, solved for x, or else with positive terms on both sides."""
    above, below = (sp.Gt, sp.Lt) if strict else (sp.Ge, sp.Le)
    g = g if x is not None or g.is_Add or g.has(*HELD) else sp.expand_mul(g)
    if x is None and len(symbols(g)) == 1 and g.is_polynomial() and sp.degree(g) == 1:
        [x] = symbols(g)
    if x is not None:
        slope = g.coeff(x)
        end = (slope * x - g) / slope
        end = min(end, sp.powsimp(end, deep=True), key=size)
        return (above if slope > 0 else below)(x, end, evaluate=False)
    negative = sp.Add(*(t for t in sp.Add.make_args(g) if t.could_extract_minus_sign()))
    left, right = (sp.powsimp(side) for side in (g - negative, -negative))
    return (
        below(right, left, evaluate=False) if left.is_number else above(left, right, evaluate=False)
    )
