"""The seven figures of Boguñá and Pastor-Satorras (2003), with the exact curves added.

    python sims/paper_figures.py [--quick] [--output DIRECTORY] [--sections IV V VI] [--seed 1]

It writes figure1.png to figure7.png, and prints each verdict and figure 7's fitted exponents.
It exits with status 1 if a simulation disagrees with the exact theory.
"""

import argparse
import io
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from growing import BETAS, FEWEST_VERTICES, FIRST_DEGREE, MEAN_DEGREE, fitted_exponent, tail
from matplotlib.figure import Figure
from PIL import Image

import hvtheory as hv

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"
CURVES = ("degree_distribution", "annd", "clustering")
PAPER_EXPONENTS = (3.90, 3.07, 2.14)
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"


class Effort(NamedTuple):
    """The size of a network, and the number of realisations."""

    size: int
    runs: int


FULL = {"IV": Effort(10**4, 10**4), "V": Effort(10**4, 10**3), "VI": Effort(10**6, 20)}
QUICK = {"IV": Effort(2000, 200), "V": Effort(10**4, 50), "VI": Effort(30_000, 10)}


def threshold(effort, seed, output):
    """Figures 1 to 3. The paper's curves are those of the continuum regime."""
    model = hv.catalog.threshold.bind(N=effort.size)
    check = hv.check(model, runs=effort.runs, seed=seed)
    paper = hv.Theory(model, "continuum")
    k = np.geomspace(1, effort.size - 1, 300)
    for number, name in enumerate(CURVES, start=1):
        figure, ax = panel(check, name, rf"Threshold model, $\zeta = \ln N$, {caption(effort)}")
        ax.plot(k, getattr(paper, name)(k), "--", color=ORANGE, label="paper: continuum", zorder=4)
        for atom in getattr(paper, name).atoms:
            where, value = (float(x.subs(model.numbers())) for x in atom)
            ax.plot(where, value, "s", color=ORANGE, mfc="none", ms=8, label="paper: condensate")
        finish(figure, ax, output / f"figure{number}.png")
    print(f"Section IV: {check.summary}")
    print(f"  exact P(0), P(1), P(2): {check.theory.degree_distribution([0, 1, 2]).round(5)}")
    return [check]


def prescribed(effort, seed, output):
    """Figures 4 to 6. The paper's "transformed" curves are those of the Poisson regime."""
    model = hv.catalog.prescribed_joint.bind(N=effort.size, q="0.999")
    check = hv.check(model, runs=effort.runs, seed=seed)
    paper = hv.Theory(model, "poisson")
    k = np.unique(np.geomspace(1, max(check.table["k_max"]), 60).round())
    for number, name in enumerate(CURVES, start=4):
        title = rf"$P(k,k') \propto q^{{kk'}}$, $q = 0.999$, {caption(effort)}"
        figure, ax = panel(check, name, title)
        ax.plot(k, getattr(paper, name)(k), "--", color=ORANGE, label="paper: Poisson", zorder=4)
        # The check has drawn the targets of P(k) and k̄nn(k). The paper compares the second
        # with the simulation less 1, and takes c_h at h = k as the target of c(k).
        if name == "annd":
            ax.plot(k, paper.hidden_annd(k) + 1, ":", color=GREEN, label="target + 1", zorder=5)
        if name == "clustering":
            ax.plot(k[1:], paper.hidden_clustering(k[1:]), "--", color=GREEN, label="target")
        finish(figure, ax, output / f"figure{number}.png")
    print(f"Section V: {check.summary}")
    print(f"  exact P(0): {check.theory.degree_distribution(0):.4f}")
    return [check]


def growing(effort, seed, output):
    """Figure 7. The points are one network; the fits are over `effort.runs` networks."""
    figure, ax = canvas(rf"Growing model, $\langle k \rangle \to 6$, $N = {power(effort.size)}$")
    # Fresh streams for each β: with one seed, the three networks would share their birth times.
    checks, largest, streams = [], 1, np.random.SeedSequence(seed)
    for beta, quoted, colour in zip(BETAS, PAPER_EXPONENTS, (BLUE, ORANGE, GREEN), strict=True):
        model = hv.catalog.growing.bind(beta=beta, c=MEAN_DEGREE, N=effort.size)
        check = hv.check(model, runs=effort.runs, seed=seed)
        k = np.unique(np.geomspace(1, effort.size - 1, 100).astype(int))
        exact = check.theory.degree_ccdf(k)
        shares = [cumulative(model, k, stream) for stream in streams.spawn(effort.runs)]
        window = (k >= FIRST_DEGREE) & (exact * effort.size >= FEWEST_VERTICES)
        fits = [fitted_exponent(k[window], share[window]) for share in shares]

        seen, far = shares[0] > 0, k[(k >= 10) & (exact * effort.size > 0.1)]
        label = rf"$\beta = {beta}$: fitted $\gamma = {fits[0]:.2f}$"
        ax.plot(k[seen], shares[0][seen], "o", color=colour, ms=3.5, mfc="none", label=label)
        ax.plot(k, np.where(exact > 0, exact, np.nan), color="#222", lw=1.1)
        ax.plot(far, tail(model, far), "--", color=colour, lw=1)
        print(
            f"Section VI, β = {beta}: {check.summary}\n"
            f"  γ over k = {k[window][0]}…{k[window][-1]}: {fits[0]:.2f} for the network drawn, "
            f"{np.mean(fits):.2f} ± {np.std(fits, ddof=1):.2f} over {len(fits)} networks, "
            f"{fitted_exponent(k[window], exact[window]):.2f} for the exact curve.\n"
            f"  The paper has {quoted:.2f}; 1 + 1/β = {float(1 + 1 / beta):.2f}. "
            f"⟨k⟩ = {check.theory.mean_degree():.2f} at this size."
        )
        checks.append(check)
        largest = max(largest, k[seen][-1])
    ax.plot([], color="#222", lw=1.1, label="exact theory")
    ax.plot([], "--", color="gray", lw=1, label=r"asymptote, $\gamma = 1 + 1/\beta$")
    ax.set(xscale="log", yscale="log", xlabel="$k$", ylabel=r"$P(\mathrm{degree} \geq k)$")
    ax.set(xlim=(0.8, 2 * largest), ylim=(0.4 / effort.size, 2))
    finish(figure, ax, output / "figure7.png")
    return checks


def cumulative(model, k, seed):
    """The share of one network's vertices that reach each degree."""
    edges, h = hv.sample_edges(model, seed=seed)
    degrees = np.sort(np.bincount(edges.ravel(), minlength=len(h)))
    return 1 - np.searchsorted(degrees, k) / len(h)


def power(n):
    exponent = sympy.log(n, 10)
    return f"10^{exponent}" if exponent.is_Integer and exponent > 2 else str(n)


def caption(effort):
    return f"$N = {power(effort.size)}$, ${power(effort.runs)}$ networks"


def canvas(title):
    figure = Figure(figsize=(5.4, 4), layout="constrained")
    ax = figure.subplots()
    ax.set_title(title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    return figure, ax


def panel(check, name, title):
    """The simulation and the exact curve, on logarithmic axes as in the paper."""
    figure, ax = canvas(title)
    check.plot(name, ax=ax)
    ax.set_xscale("log", nonpositive="mask")
    ax.set_yscale("log")
    ax.autoscale()
    return figure, ax


def finish(figure, ax, path):
    ax.legend(frameon=False, fontsize="small")
    save(figure, path)


def save(figure, path, dpi=140):
    """A PNG with a palette, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    picture = Image.open(buffer).convert("RGB")
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


SECTIONS = {"IV": threshold, "V": prescribed, "VI": growing}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small and few; needs --output")
    parser.add_argument("--output", type=Path, help="a directory; by default docs/figures")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.quick and options.output is None:
        parser.error("--quick would replace the manual's figures. Give --output DIRECTORY.")
    # The paper lets r exceed 1, and takes the Poisson form up to k ~ N: see docs/paper.md.
    warnings.simplefilter("ignore", hv.RangeWarning)

    efforts, checks = QUICK if options.quick else FULL, []
    for section in options.sections:
        checks += SECTIONS[section](efforts[section], options.seed, options.output or FIGURES)
    return int(any(check.agrees is False for check in checks))


if __name__ == "__main__":
    sys.exit(main())
