"""Prescribed degree correlations: the paper's section V.

The hidden variable is a target degree. From P(k,k'), or any multiple f of it,

    m(h) = Σ f(h,k'),   Z = Σ m(h)/h,   ρ(h) = m(h)/(Z h),   r = Z h h' f(h,h')/(N m(h) m(h')).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import sympy as sp
from scipy import sparse

from hvtheory.errors import ModelError
from hvtheory.model import checks, matrices
from hvtheory.model.inputs import Inputs
from hvtheory.model.instance import Instance, Table
from hvtheory.model.parameters import Numbers, put
from hvtheory.model.probes import probe_pairs
from hvtheory.model.sources import Source
from hvtheory.model.symbols import H1, K1, H, K


@dataclass(frozen=True, eq=False)
class JointFormula(Source):
    """`formula` is f(k,k'), and `marginal` is m(k)."""

    formula: sp.Expr
    marginal: sp.Expr

    @classmethod
    def read(cls, inputs: Inputs, joint: Any, support: Any, size: sp.Expr) -> Self:
        f = inputs.formula("joint", joint, (K, K1))
        lower, upper = inputs.support((1, sp.oo) if support is None else support)
        if not (upper.is_Symbol or upper.is_infinite):
            upper = sp.floor(upper)  # A cut-off such as sqrt(N).
        if f == 0:
            raise ModelError("joint is 0 everywhere. Give a formula in k and k'.")
        m = summed(f, K1, lower, upper)
        m = m.xreplace({K1: _index("j", m)})
        z = _total(m / K, lower, upper)
        at_h, at_h1 = m.xreplace({K: H}), m.xreplace({K: H1})
        r = sp.powsimp(H * H1 * f.xreplace({K: H, K1: H1}) / (at_h * at_h1), combine="exp")
        if f.has(sp.Piecewise, sp.Heaviside, sp.KroneckerDelta, sp.Max, sp.Min, sp.Mod):
            # A degree may have no vertices, and 0/0 there must not spoil the sums.
            r = sp.Piecewise((r, f.xreplace({K: H, K1: H1}) > 0), (0, True))
        return cls(at_h / (z * H), z * r / size, (lower, upper), True, size, f, m)

    def keywords(self) -> dict[str, Any]:
        return {"joint": self.formula, "support": self.support}

    def target(self) -> sp.Expr:
        return self.formula / _total(self.marginal, *self.support)

    def check(self, numbers: Numbers) -> Instance:
        lower, upper = (put("support", end, numbers) for end in self.support)
        frame = Instance(None, None, lower, upper, True, put("size", self.size, numbers))
        frame, f = checks.with_support(frame), put("joint", self.formula, numbers)
        if any(end.is_number and not (end >= 1 and end == sp.floor(end)) for end in (lower, upper)):
            raise ModelError(
                "The support of joint must be whole degrees from 1 up, since an edge cannot end "
                'at a vertex of degree 0. Give one such as (1, "oo").'
            )
        if checks.is_definite(f, K, K1) and checks.has_range(frame):
            pairs = probe_pairs(float(lower), float(upper), True)
            checks.symmetric("joint", f, [K, K1], pairs)
            checks.not_negative("joint", f, [K, K1], pairs, finite=True)
            # A closed sum would hide a divergence, so one row is summed as it was given.
            total = checks.total(f.xreplace({K: lower}), K1, lower, upper, True)[0]
            if np.isfinite(total):
                total = checks.total(put("joint", self.marginal, numbers), K, lower, upper, True)[0]
            if not 0 < total < np.inf:
                remedy = (
                    "Make it fall faster, or cut the support." if total else "Check the support."
                )
                total = "0" if total == 0 else "inf"
                raise ModelError(f"joint sums to {total}, so it cannot be normalised. {remedy}")
        return self.at(numbers)

    def check_symmetry(self, numbers: Numbers) -> None:
        lower, upper = (float(put("support", end, numbers)) for end in self.support)
        f = put("joint", self.formula, numbers)
        if checks.is_definite(f, K, K1):
            checks.symmetric("joint", f, [K, K1], probe_pairs(lower, upper, True))


def mean_neighbor(source: JointFormula) -> sp.Expr:
    """Σ k' P(k'|k), as prescribed."""
    above = summed(K1 * source.formula, K1, *source.support)
    return above.xreplace({K1: _index("j", above)}) / source.marginal


def _index(name: str, expr: sp.Expr) -> sp.Symbol:
    """A summation index that `expr` does not use. A Dummy would make equal models differ."""
    taken = {symbol.name for symbol in expr.atoms(sp.Symbol)}
    return next(sp.Symbol(n) for n in (name, *(f"{name}_{i}" for i in range(99))) if n not in taken)


def _total(f: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    found = summed(f, K, lower, upper)
    return found.xreplace({K: _index("i", found)})


def summed(f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Σ f over x. It is closed for polynomials, and for their products with a geometric series.

    >>> summed(sp.Symbol("q") ** (K * K1), K1, sp.S.One, sp.oo)
    q**k/(1 - q**k)
    """
    constant, rest = sp.expand_power_base(f, force=True).as_independent(x, as_Add=False)
    closed = [_closed(term, x, lower, upper) for term in sp.Add.make_args(rest)]
    if any(term is None for term in closed):
        return constant * sp.Sum(rest, (x, lower, upper))
    return constant * sp.Add(*closed)


def _closed(term: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
    polynomial, ratio, first = sp.S.One, sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if not factor.has(x) or (factor.is_polynomial(x) and exponent.is_Integer and exponent < 9):
            polynomial *= factor
        elif not base.has(x) and exponent.is_polynomial(x) and not exponent.diff(x).has(x):
            ratio *= base ** exponent.diff(x)
            first *= base ** exponent.xreplace({x: lower})
        else:
            return None
    if ratio == 1 and upper != sp.oo:
        return sp.factor(first * sp.summation(sp.expand(polynomial), (x, lower, upper)))
    if ratio == 1 or upper != sp.oo or sp.degree(polynomial, x) > 8:
        return None
    # Summation by parts: Σ p(x) a^(x − lower) = Σ Δⁿp(lower) aⁿ/(1 − a)^(n+1).
    terms: list[sp.Expr] = []
    while polynomial != 0:
        n = len(terms)
        terms.append(polynomial.xreplace({x: lower}) * ratio**n / (1 - ratio) ** (n + 1))
        polynomial = sp.expand(polynomial.xreplace({x: x + 1}) - polynomial)
    return first * sp.Add(*terms)


@dataclass(frozen=True, eq=False)
class JointMatrix(Source):
    """`matrix[i][j]` is f(`degrees[i]`, `degrees[j]`). No row is empty."""

    degrees: tuple[int, ...]
    matrix: matrices.Matrix

    @classmethod
    def read(cls, inputs: Inputs, joint: Any, support: Any, degrees: Any, size: sp.Expr) -> Self:
        if isinstance(joint, Mapping):
            joint, degrees = _from_pairs(joint)
        matrix = matrices.read_matrix(inputs, "joint", joint)
        filled = (matrix != 0) if sparse.issparse(matrix) else np.array(matrix, object) != 0
        used = np.flatnonzero(filled.sum(axis=0) + filled.sum(axis=1))
        if not len(used):
            raise ModelError("joint is 0 everywhere. Give some pair of degrees a weight.")
        labels = _degrees(inputs, matrices.order(matrix), support, degrees, first=int(used[0] == 0))
        used = used[np.argsort(labels[used])]
        degrees = tuple(labels[used].tolist())
        if degrees[0] < 1:
            raise ModelError(
                f"joint has entries for degree {degrees[0]}, where no edge can end. "
                "Give the degree of each row in degrees=[...]."
            )
        if sparse.issparse(matrix):
            matrix = matrices.read_matrix(inputs, "joint", matrix[used][:, used])
        else:
            matrix = tuple(tuple(matrix[i][j] for j in used) for i in used)
        rho = r = None
        if len(degrees) <= matrices.EXACT_CLASSES:
            matrices.checked("joint", matrix, {}, _entry(degrees))
            shares = [sp.Add(*row) / k for row, k in zip(matrix, degrees, strict=True)]
            z, n = sp.Add(*shares), range(len(degrees))
            rho = matrices.by_cases(degrees, [share / z for share in shares])
            rows = [[z * matrix[i][j] / (size * shares[i] * shares[j]) for j in n] for i in n]
            r = matrices.by_pairs(degrees, rows)
        ends = (sp.Integer(degrees[0]), sp.Integer(degrees[-1]))
        return cls(rho, r, ends, True, size, degrees, matrix)

    def keywords(self) -> dict[str, Any]:
        if isinstance(self.matrix, tuple):
            return {"joint": self.matrix, "degrees": self.degrees}
        entries = self.matrix.tocoo()
        cells = zip(entries.row, entries.col, entries.data, strict=True)
        return {"joint": {f"{self.degrees[i]} {self.degrees[j]}": p for i, j, p in cells}}

    def summary(self) -> str:
        return f"A prescribed P(k,k') over {len(self.degrees):,} degrees, which h stands for."

    def target(self) -> sp.Expr | None:
        if self.r is None:
            return None
        total = sp.Add(*(entry for row in self.matrix for entry in row))
        return matrices.by_pairs(self.degrees, [[p / total for p in r] for r in self.matrix], K, K1)

    def check(self, numbers: Numbers) -> Instance:
        f = matrices.checked("joint", self.matrix, numbers, _entry(self.degrees))
        instance = checks.with_support(self.at(numbers))
        if f is None or not instance.size.is_number:
            return instance
        labels = np.array(self.degrees, dtype=float)
        shares = f.sum(axis=1) / labels
        for i in np.flatnonzero(shares == 0)[:1]:
            raise ModelError(f"joint is 0 in the whole row of degree {labels[i]:g}. Leave it out.")
        scale = sparse.diags_array(1 / shares)
        r = matrices.canonical(scale @ f @ scale * (shares.sum() / float(instance.size)))
        r = r if self.r is None else r.toarray()
        return replace(instance, table=Table(labels, shares / shares.sum(), (r + r.T) / 2))

    def check_symmetry(self, numbers: Numbers) -> None:
        matrices.checked("joint", self.matrix, numbers, _entry(self.degrees), signs=False)


def _entry(degrees: tuple[int, ...]) -> Any:
    return lambda i, j: f"P({degrees[i]}, {degrees[j]})"


def _degrees(inputs: Inputs, n: int, support: Any, degrees: Any, first: int) -> Any:
    """The degree of each row."""
    if degrees is None and support is None:
        return np.arange(first, first + n)
    if degrees is None:
        lower, upper = inputs.support(support)
        if not lower.is_Integer or upper not in (sp.oo, lower + n - 1):
            raise ModelError(f"joint has {n} rows, so its support must span {n} whole degrees.")
        return np.arange(int(lower), int(lower) + n)
    found = matrices.read_entries(inputs, "degrees", degrees)
    whole = {k for k in found if k.is_Integer and abs(k) < 2**53}
    if support is not None or not len(found) == len(whole) == n:
        raise ModelError(
            f"degrees must be {n} different whole numbers, one for each row of joint. "
            "It takes the place of support."
        )
    return np.array(found, dtype=np.int64)


def _from_pairs(pairs: Mapping[Any, Any]) -> tuple[Any, list[int]]:
    """The matrix of {(k, k'): weight}, and its degrees. In a file a key is the text "k k'"."""
    try:
        parts = (key.replace(",", " ").split() if isinstance(key, str) else key for key in pairs)
        keys = np.array([[float(k), float(k1)] for k, k1 in parts]).reshape(-1, 2)
    except (TypeError, ValueError):
        raise ModelError("Each key of joint must be a pair of degrees, such as (1, 2).") from None
    degrees, index = np.unique(keys, return_inverse=True)
    i, j = index.reshape(-1, 2).T
    weights, shape = np.array(list(pairs.values())), (len(degrees), len(degrees))
    if weights.dtype.kind in "iuf":
        return sparse.coo_array((weights, (i, j)), shape=shape), degrees.tolist()
    matrix = np.zeros(shape, dtype=object)
    matrix[i, j] = list(pairs.values())
    return matrix, degrees.tolist()
