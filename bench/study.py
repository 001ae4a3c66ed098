"""Does the fractional gradient help?

Each method gets seven trials on a validation split: four rates, and at the best of those three
other values of its own setting or, if it has none, three rates nearby. Its best trial is then
trained with five other seeds, and scored on the test set. The model is mlp:128, so that every
Caputo gradient is exact.
"""

import argparse
import os
import statistics
from concurrent.futures import ThreadPoolExecutor

from product import TWO_GROUPS, print_headings, print_row, remembered

SETS = {
    "multi-mnist": "--data multi-mnist",
    "multi-fashion-mnist": "--data multi-fashion-mnist",
    "mnist-2000": f"--data mnist --train-size 2000 --epochs 30 {TWO_GROUPS}",
}
SEEDS = range(1, 6)
RATES = (0.1, 0.2, 0.4, 0.8)
NEARBY = (0.7, 1.2, 1.4)
SETTINGS = {
    "moaocfgd": [
        "--alpha 0.5,0.7,0.9 --gamma 0.1,0.01,0",
        "--alpha 0.5,0.7,0.9 --gamma 1,0.1,0",
        "--alpha 0.5,0.7,0.9 --gamma 0.02,0.002,0",
        "--alpha 0.9,0.9,0.9 --gamma 0.1,0.01,0",
    ],
    "at-cfgd": [f"--alpha 0.7 --gamma {gamma}" for gamma in (-0.2, -1, 0.2, 1)],
    "mgda": [""],
    "mgda, weight decay": [f"--weight-decay {w}" for w in (1e-4, 3e-5, 5e-4, 2e-3)],
    "upgrad": [""],
    "gd": [""],
}


def accuracy(words: str) -> float:
    """In percent; 0 for a run that diverged."""
    return 100 * (remembered(f"train --device cpu --threads 1 {words}")["accuracy"] or 0)


def trial(rate: float, setting: str) -> str:
    return f"--lr {rate:g} {setting}".strip()


def tune(run: str, settings: list[str], pool: ThreadPoolExecutor) -> dict[str, float]:
    """Each trial's validation accuracy."""

    def scores(trials: list[str]) -> dict[str, float]:
        words = [f"{run} {trial} --validation 10000" for trial in trials]
        return dict(zip(trials, pool.map(accuracy, words), strict=True))

    first, *others = settings
    tried = scores([trial(rate, first) for rate in RATES])
    rate = max(RATES, key=lambda rate: tried[trial(rate, first)])
    return tried | scores([trial(rate, s) for s in others] or [trial(rate * f, "") for f in NEARBY])


def show_set(name: str, pool: ThreadPoolExecutor, shows_trials: bool) -> None:
    for method, settings in SETTINGS.items():
        run = f"{SETS[name]} --method {method.split(',')[0]}"
        tried = tune(run, settings, pool)
        best = max(tried, key=tried.__getitem__)
        tests = list(pool.map(accuracy, [f"{run} {best} --seed {seed}" for seed in SEEDS]))
        test = f"{statistics.mean(tests):.2f} ± {statistics.stdev(tests):.2f}"
        print_row((name, method, f"`{best}`", f"{tried[best]:.2f}", test))
        for words, score in tried.items() if shows_trials else ():
            print_row(("", "", f"`{words}`", f"{score:.2f}", ""))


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
