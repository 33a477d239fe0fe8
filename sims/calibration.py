"""Does the verdict mean what it says? Counts false alarms over many seeds, and tests its power.

    python sims/calibration.py [--quick] [--seeds 300] [--size 1000] [--runs 100]

It exits with status 1 if a true theory is rejected more often than the level allows, or if a
theory whose r is 3% off gets through in more than a fifth of the trials.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import loky
import sympy
from scipy import stats

import hvtheory as hv

LEVELS = (0.01, 0.05)
# Two whose means rest on rare realisations, and one that self-averages.
TRUE = ("threshold", "soft-configuration", "block")
WRONG = ("threshold", "soft-configuration", "erdos-renyi")
OFF = ("0.97", "1.03")


def scaled(model, factor):
    """The model with r multiplied by a factor."""
    return hv.Model(
        model.rho,
        model.r * sympy.Rational(factor),
        model.support,
        assume=model.assume,
        parameters=model.parameters,
    )


def true_theory(name, size, runs, seeds):
    """The p-value and the verdict of each seed."""
    warnings.simplefilter("ignore")
    model = hv.catalog[name].bind(N=size)
    checks = (hv.check(model, runs, seed, workers=1, progress=False) for seed in seeds)
    return [(check.p_value, check.verdict) for check in checks]


def wrong_theory(name, factors, seeds):
    """For each factor, what each seed's check names as the clearest gap, or None if it passes."""
    warnings.simplefilter("ignore")
    model = hv.catalog[name].bind(N=10_000)
    theories = {factor: hv.Theory(scaled(model, factor)) for factor in factors}
    found = {factor: [] for factor in factors}
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            # The checkpoint lets both theories be judged on the same runs.
            options = {"workers": 1, "progress": False, "checkpoint": Path(folder, f"{seed}.npz")}
            for factor, theory in theories.items():
                check = hv.check(model, 200, seed, theory, **options)
                gap = f"{check.worst.quantity} at k = {check.worst.degrees}"
                found[factor].append(gap if check.agrees is False else None)
    return found


def false_alarms(tasks):
    """Print the counts, and return whether they are within chance of the levels."""
    print("A true theory: rejections at each level")
    print(f"{'model':<20}{'N':>9}{'runs':>6}{'seeds':>7}", end="")
    print("".join(f"{level:>7}" for level in LEVELS), " too little data")
    fine = True
    for (name, size, runs), parts in tasks.items():
        outcomes = [outcome for part in parts for outcome in part.result()]
        counts = [sum(p < level for p, _ in outcomes) for level in LEVELS]
        unjudged = sum(verdict == "inconclusive" for _, verdict in outcomes)
        print(f"{name:<20}{size:>9}{runs:>6}{len(outcomes):>7}", end="")
        print("".join(f"{count:>7}" for count in counts), f"{unjudged:>16}", flush=True)
        fine &= all(counts <= stats.binom.ppf(0.999, len(outcomes), LEVELS))
    return fine


def power(tasks):
    """Print the counts, and return whether the wrong theories were caught."""
    print("\nA theory whose r is 3% off, at N = 10000 with 200 runs and level 0.01")
    print(f"{'model':<20}{'factor':>7}{'rejected':>10}  the gap named most often")
    fine = True
    for name, task in tasks.items():
        for factor, gaps in task.result().items():
            named = Counter(filter(None, gaps))
            share, commonest = f"{named.total()}/{len(gaps)}", max(named, key=named.get, default="")
            print(f"{name:<20}{factor:>7}{share:>10}  {commonest}", flush=True)
            fine &= named.total() >= 0.8 * len(gaps)
    return fine


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few seeds, to see that it runs")
    parser.add_argument("--seeds", type=int, default=300, help="seeds for each true theory")
    parser.add_argument("--size", type=int, default=1000, help="N for the true theories")
    parser.add_argument("--runs", type=int, default=100, help="runs; also tried with a tenth")
    parser.add_argument("--trials", type=int, default=10, help="seeds for each wrong theory")
    options = parser.parse_args()
    seeds, trials = (4, 1) if options.quick else (options.seeds, options.trials)
    cases = [
        (name, options.size, runs)
        for name in TRUE
        for runs in (options.runs, max(2, options.runs // 10))
    ]
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1"}) as pool:
        parts = [range(seeds)[start : start + 50] for start in range(0, seeds, 50)]
        # min(1, 1.03 r) is r itself where r is 0 or 1, so that theory would be true.
        wrong = {
            name: pool.submit(
                wrong_theory, name, OFF[:1] if name == "threshold" else OFF, range(trials)
            )
            for name in (WRONG[-1:] if options.quick else WRONG)
        }
        true = {case: [pool.submit(true_theory, *case, part) for part in parts] for case in cases}
        return 0 if false_alarms(true) & power(wrong) else 1


if __name__ == "__main__":
    sys.exit(main())
