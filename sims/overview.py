"""The README's picture: what goes in, and what comes out.

python sims/overview.py [--quick] [--output FILE]
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from paper_figures import BLUE, CURVES, FIGURES, save
from sympy import latex

import hvtheory as hv

RHO, R = "exp(-h)", "Heaviside(h + h' - zeta)"
SIZE = 10**4
INK, GREY, PALE = "#222", "#666", "#f1f5f8"
TITLES = ("Degree distribution", "Neighbours' mean degree", "Clustering")


def draw_model(part):
    part.set_facecolor(PALE)
    part.text(0.08, 0.92, "You write", size=15, weight="bold", color=INK)
    source = f'hv.Model(\n    rho="{RHO}",\n    r="{R}",\n    support=(0, "oo"))'
    part.text(0.08, 0.875, source, family="monospace", size=11, va="top", linespacing=1.5)
    words = "Each vertex draws h from ρ, and each\npair is joined with probability r."
    part.text(0.08, 0.565, words, color=GREY, size=11, linespacing=1.4)
    left, right = part.subplots(
        1, 2, gridspec_kw={"left": 0.09, "right": 0.94, "bottom": 0.13, "top": 0.53, "wspace": 0.3}
    )
    h = np.linspace(0, 5, 200)
    left.fill_between(h, np.exp(-h), color=BLUE, alpha=0.3, lw=0)
    left.plot(h, np.exp(-h), color=BLUE)
    left.set(title=r"$\rho(h)$", xlim=(0, 5), ylim=(0, 1.05), xticks=[0], yticks=[])
    right.fill_between(h, np.maximum(3.5 - h, 0), 5, color=BLUE, alpha=0.3, lw=0)
    right.plot([0, 3.5], [3.5, 0], color=BLUE)
    right.text(3.1, 3.1, "1", ha="center", size=13)
    right.text(1, 0.9, "0", ha="center", size=13)
    right.set(title="$r(h,h')$", xlim=(0, 5), ylim=(0, 5), ylabel="$h'$", yticks=[])
    right.set_xticks([0, 3.5], ["0", r"$\zeta$"])
    for ax in (left, right):
        ax.set(xlabel="$h$", facecolor="none", box_aspect=1)


def draw_results(part, model, runs):
    part.text(0.06, 0.92, "You get", size=15, weight="bold", color=INK)
    check = hv.check(model.bind(N=SIZE, zeta="log(N)"), runs=runs, seed=1)
    part.text(0.06, 0.85, "formulas, derived from ρ and r", color=GREY, size=11)
    poisson = hv.Theory(model, "poisson")
    tail = hv.Theory(model).degree_distribution.asymptotic()
    # Matplotlib cannot typeset cases, so of c_h this is the branch that is not constant.
    branch = poisson.hidden_clustering.expr.args[1].expr
    formulas = (
        rf"P(k) \simeq {latex(tail)}",
        poisson.mean_degree.formula(),
        rf"c_h = {latex(branch)},\ \ \zeta/2 < h \leq \zeta",
    )
    for x, formula in zip((0.06, 0.28, 0.56), formulas, strict=True):
        part.text(x, 0.75, "$" + formula.replace(r"\frac", r"\dfrac") + "$", size=15, color=INK)
    verdict = f"and a verdict from {runs:,} networks at N = {SIZE:,}, ζ = ln N: “{check.verdict}”"
    part.text(0.06, 0.635, verdict, color=GREY, size=11)
    axes = part.subplots(
        1, 3, gridspec_kw={"left": 0.09, "right": 0.98, "bottom": 0.13, "top": 0.53, "wspace": 0.36}
    )
    for ax, name, title in zip(axes, CURVES, TITLES, strict=True):
        check.plot(name, ax=ax)
        ax.set_xscale("log", nonpositive="mask")
        ax.set(yscale="log", xlim=(0.7, 1.6 * SIZE))
        ax.set_title(title, size=11)
        ax.minorticks_off()
        ax.get_legend().remove()
    axes[0].legend(frameon=False, fontsize=9, loc="lower left", handlelength=1.2, borderpad=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="fewer networks")
    parser.add_argument("--output", type=Path, default=FIGURES / "overview.png")
    options = parser.parse_args()
    model = hv.Model(rho=RHO, r=R, support=(0, "oo"), assume="zeta > 0")
    style = {"mathtext.fontset": "cm", "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style | {"axes.labelsize": 12}):
        figure = Figure(figsize=(13, 4.8))
        given, got = figure.subfigures(1, 2, width_ratios=(3, 7.6))
        draw_model(given)
        draw_results(got, model, 100 if options.quick else 2000)
        got.text(0.004, 0.918, "→", size=22, color=BLUE)
        save(figure, options.output)


if __name__ == "__main__":
    main()
