"""The paper's growing networks (its figure 7), judged against the exact curves at finite T.

    python sims/growing.py [--quick] [--size 1000000] [--runs 20] [--seed 1] [--figure FILE]

For β = 1/3, 1/2 and 10/11 at ⟨k⟩ = 6, the verdict is on the whole of P(k), k̄nn(k) and c(k). Beside
it, a straight line is fitted to the cumulative distribution of one network, and to the exact curve
over the same window, which shows how far such a fit is from γ = 1 + 1/β by nature.
It exits with status 1 unless all three agree.
"""

import argparse
import sys
import warnings
from fractions import Fraction

import numpy as np
import sympy

import hvtheory as hv

BETAS = (Fraction(1, 3), Fraction(1, 2), Fraction(10, 11))
MEAN_DEGREE = 6
# The window of the fit: from this degree, up to where this many vertices are expected beyond it.
FIRST_DEGREE, FEWEST_VERTICES = 20, 30


def cumulative(model, seed):
    """Log-spaced degrees, and the share of one network's vertices that reach each."""
    edges, h = hv.sample_edges(model, seed=seed)
    degrees = np.sort(np.bincount(edges.ravel(), minlength=len(h)))
    k = np.unique(np.geomspace(1, degrees[-1], 60).astype(int))
    return k, 1 - np.searchsorted(degrees, k) / len(h)


def fitted_exponent(k, share):
    return 1 - np.polyfit(np.log(k), np.log(share), 1)[0]


def tail(model, k):
    """The limit's asymptotic P(degree ≥ k), at the model's values."""
    form = hv.Theory(model, "poisson", limit="T").degree_ccdf.asymptotic().subs(model.numbers())
    return [float(form.subs(sympy.Symbol("k"), int(each))) for each in k]


def draw(curves, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    for i, (beta, model, k, simulated, exact) in enumerate(curves):
        far = k[k >= 10]
        ax.loglog(k, simulated, "o", color=f"C{i}", markersize=3, label=f"β = {beta}, one network")
        ax.loglog(k, exact, color=f"C{i}", linewidth=1)
        ax.loglog(far, tail(model, far), "--", color=f"C{i}", linewidth=0.8)
    ax.plot([], "-", color="gray", label="exact, finite T")
    ax.plot([], "--", color="gray", label="asymptotic")
    ax.set(xlabel="k", ylabel="P(degree ≥ k)", ylim=(0.3 * min(c[3].min() for c in curves), 2))
    ax.legend(frameon=False)
    figure.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="N = 30,000")
    parser.add_argument("--size", type=int, default=10**6)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--figure", help="save the cumulative distributions to this file")
    options = parser.parse_args()
    size = 30_000 if options.quick else options.size
    # r exceeds 1 among the oldest few vertices; the sampler and the exact theory both clip it.
    warnings.filterwarnings("ignore", ".*exceed", hv.errors.RangeWarning)

    curves, verdicts = [], []
    for beta in BETAS:
        model = hv.catalog.growing.bind(beta=beta, c=MEAN_DEGREE, N=size)
        theory = hv.Theory(model)
        check = hv.check(model, runs=options.runs, seed=options.seed, against=theory)
        k, simulated = cumulative(model, options.seed)
        exact = theory.degree_ccdf(k)
        window = (k >= FIRST_DEGREE) & (exact * size >= FEWEST_VERTICES)
        print(f"β = {beta}: {check.summary}")
        print(f"  ⟨k⟩ at this T is {theory.mean_degree():.4f}; its limit is {MEAN_DEGREE}.")
        if window.sum() >= 3:
            fits = [fitted_exponent(k[window], share[window]) for share in (simulated, exact)]
            print(
                f"  γ fitted over k = {k[window][0]}…{k[window][-1]}: {fits[0]:.2f} for one "
                f"network, {fits[1]:.2f} for the exact curve; 1 + 1/β = {float(1 + 1 / beta):.2f}."
            )
        curves.append((beta, model, k, simulated, exact))
        verdicts.append(check.agrees is True)
    if options.figure:
        draw(curves, options.figure)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
