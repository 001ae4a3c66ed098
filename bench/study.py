"""Does the Caputo gradient help?

Each method gets seven trials on a validation split: the values of its own setting at one rate, and
then other rates at the best of those. Its best trial is trained with five other seeds, and scored
on the test set. A study that was cut short carries on, until the program is rebuilt.
"""

import argparse
import math
import os
import statistics
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from product import TWO_GROUPS, caputo, print_headings, print_row, remembered

TRIALS = 7
SEEDS = range(1, 6)
PLACE = "--device cpu --threads 1"
VALIDATION = "--validation 10000"


@dataclass(frozen=True)
class Study:
    data: str
    flags: str
    first_rate: float
    methods: dict[str, list[str]]  # the flags of each value of the method's own setting
    noises: Sequence[float] = (0,)  # on the weights; tuning raises the mean accuracy over these


def staged(flags: str, gammas: Sequence[float]) -> list[str]:
    return [f"{flags} --gamma {gamma:g},{gamma / 10:g},0" for gamma in gammas]


UNDER_NOISE = {
    "ordinary gradient": ["--method gd"],
    "weight decay": [f"--method gd --weight-decay {w:g}" for w in (1e-4, 5e-4, 2e-3, 8e-3)],
    "dropout": [
        f"--method gd --model dropout:{p},dense:128,relu,dropout:{p}" for p in (0.1, 0.2, 0.35, 0.5)
    ],
    "training with the noise": [f"--method gd --weight-noise {s}" for s in (0.25, 0.5, 0.75, 1)],
    "Caputo": [f"--method cfgd --alpha 0.7 --gamma {gamma}" for gamma in (0.1, 0.3, 1, 3)],
}
MODES = {"ordinary gradient": ["--method mgda"]} | {
    f"`{mode}`": staged(f"--caputo {mode} --correction-batch 8", (0.02, 0.1, 0.5))
    for mode in ("diagonal", "auto", "exact")
}
METHODS = {
    "`moaocfgd`": staged("--method moaocfgd", (0.02, 0.1, 1)),
    "`at-cfgd`": [f"--method at-cfgd --alpha 0.7 --gamma {gamma}" for gamma in (-1, -0.2, 0.2, 1)],
    "`mgda`, weight decay": [f"--method mgda --weight-decay {w}" for w in (3e-5, 1e-4, 5e-4, 2e-3)],
} | {f"`{name}`": [f"--method {name}"] for name in ("mgda", "upgrad", "gd")}
STUDIES = {
    "noise": Study("fashion-mnist", "--epochs 10", 0.025, UNDER_NOISE, (0, 0.5, 1)),
    "lenet": Study(
        "multi-mnist", "--model lenet --train-size 8000 --epochs 10 --warmup 0.2", 0.1, MODES
    ),
    "multi-mnist": Study("multi-mnist", "", 0.2, METHODS),
    "multi-fashion-mnist": Study("multi-fashion-mnist", "", 0.2, METHODS),
    "mnist-2000": Study("mnist", f"--train-size 2000 --epochs 30 {TWO_GROUPS}", 0.2, METHODS),
}


def accuracies(study: Study, trial: str, seed: int, split: str) -> list[float]:
    """In percent, under each of the study's noises; 0 for a run that diverged."""
    shared = f"--data {study.data} {PLACE} --seed {seed} {split}"
    words = f"train {shared} {study.flags} {trial}"

    def train_and_score() -> dict[str, list[float]]:
        with tempfile.TemporaryDirectory() as folder:
            trained = caputo(f"{words} --out", folder)
            if trained["status"] == "diverged":
                return {"accuracies": [0 for _ in study.noises]}
            results = [
                caputo(f"eval {shared} --weight-noise {noise}", folder) if noise else trained
                for noise in study.noises
            ]
        return {"accuracies": [100 * result["accuracy"] for result in results]}

    return list(remembered(f"{words} under {study.noises}", train_and_score)["accuracies"])


def next_rate(scores: dict[float, float]) -> float:
    """Doubles or halves until the best rate has two neighbours, and then splits the wider gap."""
    best = max(scores, key=scores.__getitem__)
    if best == max(scores):
        return 2 * best
    if best == min(scores):
        return best / 2
    below, above = max(r for r in scores if r < best), min(r for r in scores if r > best)
    return float(f"{math.sqrt(best * (below if best / below > above / best else above)):.3g}")


def tune(study: Study, settings: list[str]) -> dict[str, float]:
    """Each trial's validation score."""
    tried = {}

    def score(setting: str, rate: float) -> float:
        trial = f"{setting} --lr {rate:g}"
        tried[trial] = statistics.mean(accuracies(study, trial, 0, VALIDATION))
        return tried[trial]

    best = max(settings, key=lambda setting: score(setting, study.first_rate))
    by_rate = {study.first_rate: score(best, study.first_rate)}
    for _ in range(TRIALS - len(settings)):
        rate = next_rate(by_rate)
        by_rate[rate] = score(best, rate)
    return tried


def method_rows(study: Study, shows_trials: bool, method: str) -> list[Sequence[str]]:
    tried = tune(study, study.methods[method])
    best = max(tried, key=tried.__getitem__)
    tests = zip(*(accuracies(study, best, seed, "") for seed in SEEDS), strict=True)
    cells = [f"{statistics.mean(test):.2f} ± {statistics.stdev(test):.2f}" for test in tests]
    trials = [("", f"`{words}`", f"{score:.2f}") for words, score in tried.items() if shows_trials]
    return [(method, f"`{best}`", f"{tried[best]:.2f}", *cells), *trials]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=["noise", "lenet"])
    parser.add_argument("--methods", nargs="+", default=[""], help="parts of the methods' names")
    parser.add_argument("--trials", action="store_true", help="list every validation score")
    options = parser.parse_args()
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for study in (STUDIES[name] for name in options.only):
            print(f"\n--data {study.data} {study.flags}: percent, as mean ± standard deviation")
            tests = (f"Test, noise {noise}" if noise else "Test" for noise in study.noises)
            print_headings("Method", "Best trial", "Validation", *tests)
            chosen = [name for name in study.methods if any(p in name for p in options.methods)]
            for rows in pool.map(partial(method_rows, study, options.trials), chosen):
                for row in rows:
                    print_row(row)


if __name__ == "__main__":
    main()
