"""Definite integrals and sums of piecewise functions, in closed form."""

import sympy as sp
from sympy import Basic, Expr, Symbol

from hvtheory.symbolic.assumptions import Assumptions
from hvtheory.symbolic.switches import HELD


def is_closed(expr: Basic) -> bool:
    """Whether no integral, sum or limit is left."""
    return not expr.has(*HELD)


def integrate(
    f: Expr, x: Symbol, lower: Expr, upper: Expr, assumptions: Assumptions, discrete: bool = False
) -> Expr:
    """A checked closed form, `oo`, or the unevaluated integral or sum."""
    return (sp.Sum if discrete else sp.Integral)(f, (x, lower, upper))
