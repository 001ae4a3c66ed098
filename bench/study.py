"""Does the fractional gradient help?

Each method gets eight trials on a validation split. Its best is then trained with five other seeds,
and scored on the test set. The model is mlp:128, so that every layer's Caputo gradient is exact.
"""

import argparse
import os
import statistics
from concurrent.futures import ThreadPoolExecutor
from itertools import product as pairings

from product import TWO_GROUPS, print_headings, print_row, remembered

SETS = {
    "multi-mnist": "--data multi-mnist",
    "multi-fashion-mnist": "--data multi-fashion-mnist",
    "mnist-2000": f"--data mnist --train-size 2000 --epochs 30 {TWO_GROUPS}",
}
SEEDS = range(1, 6)
RATES = [f"--lr {rate}" for rate in (0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4)]


def at_two_rates(*settings: str) -> list[str]:
    return [f"--lr {rate} {setting}" for rate, setting in pairings((0.1, 0.2), settings)]


TRIALS = {
    "moaocfgd": at_two_rates(
        "--alpha 0.5,0.7,0.9 --gamma 0.1,0.01,0",
        "--alpha 0.5,0.7,0.9 --gamma 1,0.1,0",
        "--alpha 0.5,0.7,0.9 --gamma 0.02,0.002,0",
        "--alpha 0.9,0.9,0.9 --gamma 0.1,0.01,0",
    ),
    "at-cfgd": at_two_rates(*(f"--alpha 0.7 --gamma {gamma}" for gamma in (-1, -0.2, 0.2, 1))),
    "mgda": RATES,
    "mgda, weight decay": at_two_rates(*(f"--weight-decay {w}" for w in (3e-5, 1e-4, 5e-4, 2e-3))),
    "upgrad": RATES,
    "gd": RATES,
}


def accuracy(words: str) -> float:
    """In percent; 0 for a run that diverged."""
    return 100 * (remembered(f"train --device cpu --threads 1 {words}")["accuracy"] or 0)


def show_set(name: str, pool: ThreadPoolExecutor, shows_trials: bool) -> None:
    runs = {method: f"{SETS[name]} --method {method.split(',')[0]}" for method in TRIALS}
    scores = {
        method: pool.map(accuracy, [f"{runs[method]} {t} --validation 10000" for t in trials])
        for method, trials in TRIALS.items()
    }
    for method, trials in TRIALS.items():
        tried = dict(zip(trials, scores[method], strict=True))
        best = max(tried, key=tried.__getitem__)
        tests = list(pool.map(accuracy, [f"{runs[method]} {best} --seed {s}" for s in SEEDS]))
        test = f"{statistics.mean(tests):.2f} ± {statistics.stdev(tests):.2f}"
        print_row((name, method, f"`{best}`", f"{tried[best]:.2f}", test))
        for trial in trials if shows_trials else ():
            print_row(("", "", f"`{trial}`", f"{tried[trial]:.2f}", ""))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--trials", action="store_true", help="list every validation score")
    options = parser.parse_args()
    print_headings("Data", "Method", "Best trial", "Validation, %", "Test, % (mean ± deviation)")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for name in options.only:
            show_set(name, pool, options.trials)


if __name__ == "__main__":
    main()
