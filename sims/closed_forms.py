"""How many of the theory's integrals close, and how fast, beside plain `sympy.integrate`.

    python sims/closed_forms.py [--quick] [--limit SECONDS]

Each integral gets a new process, so neither side profits from a cache or from an earlier result.
Times are processor seconds. SymPy is told which symbols are positive, which is all that it can
take of the assumptions. A closed form counts as right if it matches quadrature at one point.
"""

import argparse
import multiprocessing
import time
import warnings
from multiprocessing.connection import Connection

import sympy as sp

import hvtheory as hv

PARETO = "(gamma - 1)*h^(-gamma)", (1, "oo"), "gamma > 2, gamma < 3, S > 1"
GAMMA = "h^(a - 1)*exp(-h/b)/(Gamma(a)*b^a)", (0, "oo"), "a > 0, b > 0"
FITNESS = "exp(-h)", (0, "oo"), "zeta > 0"
AGES = "1/(T - 1)", (1, "T"), "T > 1, alpha > 0, beta > 0, beta < 1"
MODELS = {
    "threshold, step": ("Heaviside(h + h' - zeta)", *FITNESS),
    "threshold, cases": ("Piecewise((1, h + h' >= zeta), (0, True))", *FITNESS),
    "growing, min and max": ("alpha*(max(h, h')/min(h, h'))^beta/max(h, h')", *AGES),
    "growing, cases": (
        "Piecewise((alpha*(h/h')^beta/h, h > h'), (alpha*(h'/h)^beta/h', True))",
        *AGES,
    ),
    "Chung–Lu, clipped": ("min(1, h*h'/S)", *PARETO),
    "Chung–Lu, Gamma": ("h*h'/(N*a*b)", *GAMMA),
    "interval": ("Heaviside(R - abs(h - h'))", "1", (0, 1), "R > 0, R < 1/4"),
    "soft configuration": ("h*h'/(S + h*h')", *PARETO),
    "Gamma weights": ("1 - exp(-h*h'/(N*a*b))", *GAMMA),
}
VALUES = {"N": 100, "zeta": 3, "T": 9, "alpha": "1/2", "beta": "1/3", "gamma": "5/2", "S": 20}
VALUES |= {"a": 2, "b": 3, "R": "1/8"}
QUANTITIES = ("expected_degree", "mean_degree", "hidden_annd", "hidden_clustering")
H, H1 = sp.symbols("h h'")


def model_of(name: str) -> hv.Model:
    r, rho, support, assume = MODELS[name]
    model = hv.Model(rho, r, support, assume=assume)
    used = {s.name for s in sp.Tuple(model.rho, model.r, model.size).free_symbols}
    return model.bind({key: value for key, value in VALUES.items() if key in used})


def ours(model: hv.Model, quantity: str) -> sp.Expr:
    return getattr(hv.Theory(model, "poisson", budget=None), quantity).expr


def plain(model: hv.Model, quantity: str) -> sp.Expr:
    signed = {s: sp.Symbol(s.name, positive=True) for s in (H, H1, *model.numbers())}
    x, y, h = *sp.symbols("x y", positive=True), signed[H]
    lower, upper, size = (e.xreplace(signed) for e in (*model.support, model.size))

    def r(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return model.r.xreplace({**signed, H: a, H1: b})

    def mean(f: sp.Expr, at: sp.Symbol) -> sp.Expr:
        return sp.integrate(model.rho.xreplace({**signed, H: at}) * f, (at, lower, upper))

    q = mean(r(h, y), y)
    found = {
        "expected_degree": lambda: size * q,
        "mean_degree": lambda: size * mean(q.subs(h, x), x),
        "hidden_annd": lambda: size * mean(r(h, x) * q.subs(h, x), x) / q,
        "hidden_clustering": lambda: mean(r(h, x) * mean(r(h, y) * r(x, y), y), x) / q**2,
    }[quantity]()
    return found.xreplace({positive: s for s, positive in signed.items()})


def attempt(side: str, name: str, quantity: str, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    model, derive = model_of(name), {"hvtheory": ours, "sympy": plain}[side]
    numeric = getattr(hv.Theory(model, "poisson"), quantity)
    pipe.send("ready")
    start = time.process_time()
    try:
        expr = derive(model, quantity)
    except (RecursionError, NotImplementedError, ValueError, TypeError, AttributeError):
        expr = None
    seconds = time.process_time() - start
    if expr is None or expr.has(sp.Integral):
        pipe.send(("open", seconds))
        return
    pipe.send(("closed", seconds))
    h = model.support[0] + sp.Rational(3, 16)
    value = expr.subs({**model.numbers(), H: h}).evalf(20, chop=True)
    expected = numeric(*([float(h)] if numeric.variables else []))
    pipe.send(bool(value.is_real and abs(value - expected) < 1e-7 * expected))


def run(side: str, name: str, quantity: str, limit: float) -> tuple[str, float]:
    """What came of one integral: right, wrong, open, late or crash; and its seconds."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=attempt, args=(side, name, quantity, there))
    process.start()
    there.close()
    try:
        here.recv()
        outcome, seconds = here.recv() if here.poll(limit) else ("late", limit)
        if outcome == "closed":
            outcome = "right" if here.poll(120) and here.recv() else "wrong"
    except EOFError:
        outcome, seconds = "crash", 0.0
    finally:
        process.terminate()
        process.join()
    return outcome, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one model, and a short limit")
    parser.add_argument("--limit", type=float, help="seconds allowed for each integral (40)")
    options = parser.parse_args()
    limit = options.limit or (3 if options.quick else 40)
    names = list(MODELS)[: 1 if options.quick else None]
    results: dict[str, list[tuple[str, float]]] = {"hvtheory": [], "sympy": []}
    print(f"{'model':22}{'quantity':20}" + "".join(f"{side:>16}" for side in results))
    for name in names:
        for quantity in QUANTITIES:
            for side, found in results.items():
                found.append(run(side, name, quantity, limit))
            cells = (f"{found[-1][0]:>8}{found[-1][1]:6.2f} s" for found in results.values())
            print(f"{name:22}{quantity:20}{''.join(cells)}", flush=True)
    for side, found in results.items():
        times = [seconds for outcome, seconds in found if outcome == "right"]
        wrong = sum(outcome == "wrong" for outcome, _ in found)
        print(
            f"{side}: {len(times)} of {len(found)} closed and right, {wrong} wrong; the slowest "
            f"right one took {max(times, default=0):.2f} s, and all {len(found)} took "
            f"{sum(seconds for _, seconds in found):.1f} s with a limit of {limit:g} s each"
        )


if __name__ == "__main__":
    main()
