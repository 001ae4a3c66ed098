"""caputo.optuna.Sampler beside Optuna's own, on problems whose objectives are both unknown.

The score is the hypervolume of the trials over that of the best front that any run found.
"""

import argparse
import csv
import functools
import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import caputo.optuna
import numpy as np
import optuna
from product import print_headings, print_row
from pymoo.indicators.hv import HV

Pair = tuple[float, float]
TABLES = Path(__file__).resolve().parent.parent / "data" / "tables"


def zdt(trial: optuna.Trial, shape: Callable[[float, float], float]) -> Pair:
    first, *rest = (trial.suggest_float(f"x{i}", 0, 1) for i in range(6))
    height = 1 + 9 * statistics.mean(rest)
    return first, height * (1 - shape(first, first / height))


def fonseca(trial: optuna.Trial) -> Pair:
    x = np.array([trial.suggest_float(f"x{i}", -2, 2) for i in range(4)])
    return 1 - math.exp(-np.square(x - 0.5).sum()), 1 - math.exp(-np.square(x + 0.5).sum())


@functools.cache
def table() -> dict[tuple[float, ...], Pair]:
    with (TABLES / "restricted-mlp-mnist.csv").open() as file:
        return {
            tuple(float(row[k]) for k in ("lr", "width1", "width2", "width3") if row[k]): (
                math.log(float(row["error"])),
                math.log(float(row["cost"])),
            )
            for row in csv.DictReader(file)
        }


@functools.cache
def levels(place: int) -> list[float]:
    return sorted({design[place] for design in table()})


def networks(trial: optuna.Trial) -> Pair:
    rate = levels(0)[trial.suggest_int("rate", 0, len(levels(0)) - 1)]
    depth = trial.suggest_int("depth", 1, 3)
    widths = [levels(1)[trial.suggest_int(f"width{k}", 0, 9)] for k in range(depth)]
    return table()[(rate, *widths)]


# Each with the corner that bounds its hypervolume.
PROBLEMS: dict[str, tuple[Callable[[optuna.Trial], Pair], Pair]] = {
    "ZDT1": (lambda t: zdt(t, lambda _, r: math.sqrt(r)), (1.1, 5)),
    "ZDT3": (
        lambda t: zdt(t, lambda x, r: math.sqrt(r) + r * math.sin(10 * math.pi * x)),
        (1.1, 5),
    ),
    "Fonseca-Fleming": (fonseca, (1, 1)),
    "MLP table": (networks, (math.log(0.1), math.log(4e7))),
}
SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "caputo": caputo.optuna.Sampler,
    "GP": optuna.samplers.GPSampler,
    "TPE": functools.partial(optuna.samplers.TPESampler, multivariate=True, group=True),
    "NSGA-II": functools.partial(optuna.samplers.NSGAIISampler, population_size=10),
    "random": optuna.samplers.RandomSampler,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seconds = dict.fromkeys(options.samplers, 0.0)
    print_headings("Problem", *options.samplers)
    for name, (objective, corner) in PROBLEMS.items():
        found: dict[str, list[list[list[float]]]] = {sampler: [] for sampler in options.samplers}
        for sampler, runs in found.items():
            start = time.process_time()
            for seed in range(options.seeds):
                study = optuna.create_study(
                    directions=["minimize"] * 2, sampler=SAMPLERS[sampler](seed=seed)
                )
                study.optimize(objective, options.trials)
                runs.append([trial.values for trial in study.best_trials])
            seconds[sampler] += time.process_time() - start
        volume = HV(ref_point=np.array(corner))
        best = volume(np.concatenate([run for runs in found.values() for run in runs]))
        medians = (statistics.median(volume(np.array(run)) for run in r) for r in found.values())
        print_row([name, *(f"{100 * median / best:.1f}%" for median in medians)])
    trials = len(PROBLEMS) * options.seeds * options.trials
    print_row(["Processor ms a trial", *(f"{1000 * s / trials:.1f}" for s in seconds.values())])


if __name__ == "__main__":
    main()
