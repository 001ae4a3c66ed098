"""Which direction rule should I use?

Each rule gets seven rates on a validation split, with its own settings at their defaults. The best
is then trained with three other seeds, and scored on the test set. It takes about ten minutes of
one core; stop it whenever you like, and the same command carries on.
"""

import argparse
import functools
import math
import statistics
from collections.abc import Callable, Sequence
from ctypes import c_float, c_int, c_int32, string_at
from dataclasses import dataclass
from typing import Any

from library import Arrays, Samples, direction_names, load, train
from product import figure, print_headings, print_row, remembered

COMMON = "--device cpu --threads 1 --model mlp:64 --method gd"
TRIALS = 7
SEEDS = (1, 2, 3)
RATE_STEP = 3
# Near the mean and the deviation of the number of pixels that a picture of Fashion-MNIST covers.
AREA_MEAN, AREA_DEVIATION = 390, 125


def source(name: str, tuning: bool) -> Arrays:
    return load(f"--data {name} {'--validation 10000' if tuning else ''}")


@functools.cache
def two_garments(tuning: bool) -> Arrays:
    return source("multi-fashion-mnist", tuning)


def add_area(samples: Samples, unit: float) -> Any:
    """Makes room for a second task in the labels, and returns the targets."""
    pixels = string_at(samples.pixels, samples.count * 784)
    labels, targets = (c_int32 * (2 * samples.count))(), (c_float * (2 * samples.count))()
    for i in range(samples.count):
        labels[2 * i] = samples.labels[i]
        targets[2 * i + 1] = (784 - pixels.count(0, i * 784, (i + 1) * 784) - AREA_MEAN) / unit
    samples.labels = labels
    return targets


@functools.cache
def garment_and_area(tuning: bool, unit: float = 1) -> Arrays:
    arrays = source("fashion-mnist", tuning)
    arrays.tasks, arrays.classes = 2, (c_int * 2)(10, 0)
    arrays.train_targets = add_area(arrays.train, unit)
    arrays.test_targets = add_area(arrays.test, unit)
    return arrays


@dataclass(frozen=True)
class Problem:
    name: str
    data: Callable[[bool], Arrays]
    flags: str
    first_rate: float
    unit: float = 0  # of the area, in pixels, if that is the second task

    def run(self, rule: str, rate: float, seed: int) -> Any:
        """Seed 0 is for tuning."""
        words = f"{COMMON} {self.flags} --direction {rule} --lr {rate:.3g} --seed {seed}"
        return remembered(f"{self.name} {words}", lambda: train(words, self.data(seed == 0)))

    def measures(self, result: Any) -> list[float]:
        """The accuracy in percent and, if there is one, the area's root mean square error."""
        if result["status"] != "finished":
            return [math.nan] * (2 if self.unit else 1)
        area = [self.unit * math.sqrt(result["objectives"][1]["test"])] if self.unit else []
        return [100 * result["accuracy"], *area]

    def error(self, result: Any) -> float:
        """What tuning lowers: the geometric mean of the errors, which no unit can sway."""
        accuracy, *others = self.measures(result)
        errors = [100 - accuracy, *others]
        return math.inf if math.isnan(accuracy) else statistics.geometric_mean(errors)


ADAM = "--epochs 3 --optimizer adam"
TWO_TASKS = Problem("two-task", two_garments, "--epochs 4", 0.15)
UNEQUAL = Problem("unequal", garment_and_area, ADAM, 0.01, 1)
RESCALED = Problem(
    "rescaled", lambda tuning: garment_and_area(tuning, AREA_DEVIATION), ADAM, 0.01, AREA_DEVIATION
)


def next_rate(errors: dict[float, float]) -> float:
    """Goes on past an edge while the best rate lies there, and else halves a gap beside it."""
    rates = sorted(errors)
    place = min(range(len(rates)), key=lambda i: errors[rates[i]])
    if place == 0:
        return rates[0] / RATE_STEP
    if place == len(rates) - 1:
        return rates[-1] * RATE_STEP
    best, neighbours = rates[place], (rates[place - 1], rates[place + 1])
    other = max(neighbours, key=lambda rate: (round(abs(math.log(rate / best)), 6), -errors[rate]))
    return math.sqrt(best * other)


def tune(problem: Problem, rule: str) -> dict[float, float]:
    errors: dict[float, float] = {}
    while len(errors) < TRIALS:
        rate = next_rate(errors) if errors else problem.first_rate
        errors[rate] = problem.error(problem.run(rule, rate, 0))
    return errors


def summary(values: Sequence[float]) -> str:
    diverged = sum(not math.isfinite(value) for value in values)
    if diverged:
        return f"{diverged} of {len(values)} diverged"
    return f"{statistics.mean(values):.2f} ± {statistics.stdev(values):.2f}"


def cells(problem: Problem, rule: str, shows_trials: bool) -> list[str]:
    errors = tune(problem, rule)
    rate = min(errors, key=errors.__getitem__)
    results = [problem.run(rule, rate, seed) for seed in SEEDS]
    note = " (edge)" if rate in (min(errors), max(errors)) else ""
    if shows_trials:
        note += " of " + ", ".join(f"{tried:.2g}: {errors[tried]:.2f}" for tried in sorted(errors))
    columns = [summary(same) for same in zip(*map(problem.measures, results), strict=True)]
    if problem.unit:
        columns.append(summary([problem.error(result) for result in results]))
    return [f"{rate:.3g}{note}", *columns]


def ten_tasks() -> Arrays:
    """Whether a picture shows each of the classes."""
    arrays = source("fashion-mnist", False)
    labels = (c_int32 * (10 * arrays.train.count))()
    for i in range(arrays.train.count):
        labels[10 * i + arrays.train.labels[i]] = 1
    arrays.tasks, arrays.classes = 10, (c_int * 10)(*[2] * 10)
    arrays.train.labels = arrays.test.labels = labels
    return arrays


def show_costs(rounds: int) -> None:
    """The rules take turns, and each ratio is the median of those within a round."""
    classes = source("fashion-mnist", False)
    cases = (
        ("ten classes", classes, "--objective per-class --model mlp:128 --steps 200"),
        ("ten classes", classes, "--objective per-class --model lenet --steps 30"),
        ("ten classes", classes, "--objective per-class --model dense:128,bn,relu --steps 100"),
        ("ten tasks", ten_tasks(), "--model mlp:128 --steps 100"),
    )
    print_headings("Objectives", "Model", "`gd`, ms", "`weighted` / `gd`", "`famo` / `gd`")
    for name, arrays, flags in cases:
        arrays.test.count = 1
        seconds: dict[str, list[float]] = {"gd": [], "weighted": [], "famo": []}
        for _ in range(rounds):
            for method, times in seconds.items():
                words = f"--device cpu --threads 1 --lr 0.01 --method {method} {flags}"
                result = train(words, arrays)
                times.append(result["processor_seconds"] / result["steps"])
        gd, *others = seconds.values()
        ratios = [statistics.median(a / b for a, b in zip(ts, gd, strict=True)) for ts in others]
        step = figure(1000 * statistics.median(gd))
        print_row((name, f"`{result['model']}`", step, *(f"{ratio:.2f}" for ratio in ratios)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=direction_names(), metavar="RULE")
    parser.add_argument("--trials", action="store_true", help="list every validation error")
    parser.add_argument("--costs", action="store_true", help="instead, time the one-pass rules")
    options = parser.parse_args()
    if options.costs:
        show_costs(rounds=7)
        return
    unequal = ("Unequal: rate", "Accuracy, %", "Area error", "Combined")
    print_headings("Rule", "Two tasks: rate", "Accuracy, %", *unequal)
    for rule in options.only or direction_names():
        row = [cell for on in (TWO_TASKS, UNEQUAL) for cell in cells(on, rule, options.trials)]
        print_row((f"`{rule}`", *row))
        if rule == "mean":
            print_row(("`mean`, area standardised", "", "", *cells(RESCALED, rule, options.trials)))


if __name__ == "__main__":
    main()
