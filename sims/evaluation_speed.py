"""P(k), the ANND and c(k) at 200 degrees, beside nested `scipy.integrate.quad`.

    python sims/evaluation_speed.py [--quick]

Ours starts from a fresh `Theory` in a fresh process, in the exact regime. The baseline is tuned by
hand: plain-Python kernels, a logarithmic variable, every break point and the peak given, and q, w
and t remembered. It takes the distinct degrees in a shuffled order for up to 20 s. The rest are
charged at the rate of the later half of those that it did, when its tables were fullest.
"""

import argparse
import math
import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, special

import hvtheory as hv

MODELS = Path(__file__).parents[1] / "tests" / "data" / "reference"
NAMES = ("degree_distribution", "annd", "clustering")
COUNT = 200
ZETA = math.log(10_000)


@dataclass(frozen=True)
class ByHand:
    """A model as its user would write it for `quad`, cut off where nothing is left."""

    rho: Callable[[float], float]
    r: Callable[[float, float], float]
    support: tuple[float, float]
    breaks: Callable[[float], list[float]] = lambda h: []
    kinks: tuple[float, ...] = ()
    logarithmic: bool = False


def gamma_density(h: float) -> float:
    return h * math.exp(-h / 3) / 9


def pareto(h: float) -> float:
    return 1.5 * h**-2.5


BY_HAND = {
    "threshold": ByHand(
        lambda h: math.exp(-h),
        lambda a, b: float(a + b >= ZETA),
        (0, 45),
        lambda h: [ZETA - h],
        (ZETA / 2, ZETA),
    ),
    "interval": ByHand(
        lambda h: 1.0,
        lambda a, b: float(abs(a - b) <= 0.02),
        (0, 1),
        lambda h: [h - 0.02, h, h + 0.02],
        (0.02, 0.04, 0.96, 0.98),
    ),
    "soft-configuration": ByHand(
        pareto, lambda a, b: a * b / (15000 + a * b), (1, 1e13), logarithmic=True
    ),
    "chung-lu-clipped": ByHand(
        pareto,
        lambda a, b: min(1.0, a * b / 15000),
        (1, 1e13),
        lambda h: [15000 / h],
        (15000**0.5, 15000),
        True,
    ),
    "gamma-weights": ByHand(gamma_density, lambda a, b: -math.expm1(-a * b / 12000), (0, 400)),
    "chung-lu-gamma": ByHand(gamma_density, lambda a, b: min(1.0, a * b / 60000), (0, 400)),
    "growing": ByHand(
        lambda h: 1e-6,
        lambda a, b: 3 / 11 * (max(a, b) / min(a, b)) ** (10 / 11) / max(a, b),
        (1, 1_000_001),
        lambda h: [h],
        logarithmic=True,
    ),
}


def nested_quad(model: ByHand, size: float) -> Callable[[int], list[float]]:
    """The three values at a degree, from the formulas of the exact regime."""
    low, high = model.support

    def mean(f: Callable[[float], float], points: list[float]) -> float:
        inside = sorted({p for p in (*points, *model.kinks) if low < p < high})
        options = {"epsabs": 0, "epsrel": 1e-9, "limit": 200}
        if not model.logarithmic:
            return integrate.quad(
                lambda x: model.rho(x) * f(x), low, high, points=inside or None, **options
            )[0]

        def in_logs(u: float) -> float:
            x = math.exp(u)
            return x * model.rho(x) * f(x)

        ends, cuts = (math.log(low), math.log(high)), [math.log(p) for p in inside]
        return integrate.quad(in_logs, *ends, points=cuts or None, **options)[0]

    def around(h: float, f: Callable[[float], float], more: list[float]) -> float:
        return mean(lambda x: (r := model.r(h, x)) and r * f(x), model.breaks(h) + more)

    q = cache(lambda h: around(h, lambda x: 1.0, []))
    w = cache(lambda h: around(h, q, []))
    t = cache(
        lambda h: around(h, lambda x: around(h, lambda y: model.r(x, y), model.breaks(x)), [h])
    )

    def curves(k: int) -> list[float]:
        ends = low + 1e-9, high
        reaches = (q(ends[0]) - k / size) * (q(ends[1]) - k / size) < 0
        peak = [optimize.brentq(lambda h: q(h) - k / size, *ends, maxiter=500)] if reaches else []

        def weighted(n: float, f: Callable[[float], float], least: float) -> float:
            ways = -special.betaln(k + 1, n - k + 1) - math.log(n + 1)

            def integrand(h: float) -> float:
                if not 0 < q(h) < 1:
                    return 0.0
                g = math.exp(ways + k * math.log(q(h)) + (n - k) * math.log1p(-q(h)))
                return g * f(h) if g > least else 0.0

            return mean(integrand, peak)

        p = weighted(size - 1, lambda h: 1.0, 0.0)
        if p < 1e-300 or k > size - 2:
            return [p, math.nan, math.nan]
        c = weighted(size - 1, lambda h: t(h) / q(h) ** 2, 1e-14 * p) / p
        beyond = (size - 1) * weighted(size - 2, lambda h: (w(h) - t(h)) / q(h), 1e-14 * p) / p
        return [p, 1 + (k - 1) * c + beyond, c]

    return curves


def baseline(name: str, theory: hv.Theory, limit: float) -> tuple[float, str, float]:
    """Its seconds, the degrees that it did, and its median relative distance from our values."""
    size = float(theory.model.instance().size)
    degrees = np.random.default_rng(0).permutation(np.unique(log_spaced(size)))
    curves, values, times = nested_quad(BY_HAND[name], size), [], []
    for k in degrees:
        start = time.perf_counter()
        values.append(curves(int(k)))
        times.append(time.perf_counter() - start)
        if sum(times) > limit and len(times) >= 4:
            break
    seconds = sum(times) + np.mean(times[len(times) // 2 :]) * (len(degrees) - len(times))
    expected = np.transpose([getattr(theory, n)(degrees[: len(times)]) for n in NAMES])
    return seconds, f"{len(times)}/{len(degrees)}", np.nanmedian(np.abs(values / expected - 1))


def log_spaced(size: float) -> np.ndarray:
    return np.rint(np.geomspace(1, size - 1, COUNT))


def ours(name: str, values: dict[str, object]) -> float:
    """Seconds for the three curves, at degrees from 1 to N − 1."""
    warnings.simplefilter("ignore", hv.RangeWarning)
    warnings.simplefilter("error", hv.AccuracyWarning)
    model, make = hv.load(MODELS / f"{name}.toml").bind(values), hv.Theory
    start = time.perf_counter()
    theory, size = make(model), float(model.instance().size)
    degrees = log_spaced(size)
    for quantity in NAMES:
        getattr(theory, quantity)(degrees)
    return time.perf_counter() - start


def fresh(name: str, **values: object) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(ours, name, values).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one model, and two sizes")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore")
    print("model                 ours, s   quad, s  ratio  k done  median gap")
    for name in ["gamma-weights"] if quick else BY_HAND:
        seconds, theory = fresh(name), hv.Theory(hv.load(MODELS / f"{name}.toml"))
        theirs, done, gap = baseline(name, theory, 0 if quick else 20)
        row = f"{name:20} {seconds:8.2f} {theirs:9.1f} {theirs / seconds:6.0f}"
        print(f"{row} {done:>7} {gap:11.0e}", flush=True)

    print(f"\n{'N':>6} {'soft-configuration, s':>22} {'growing, s':>11}")
    for power in (3, 9) if quick else (3, 5, 7, 9):
        n = 10**power
        soft, growing = fresh("soft-configuration", N=n, S=3 * n // 2), fresh("growing", T=n + 1)
        print(f"{f'1e{power}':>6} {soft:22.2f} {growing:11.2f}")


if __name__ == "__main__":
    main()
