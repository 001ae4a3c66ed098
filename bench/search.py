"""Compares the strategies of `caputo search` with Optuna's TPE and NSGA-II on a table of results.

    ./run bench search [--table FILE] [--seeds 20]

Prints a Markdown table of the median ADRS. Optuna gets what our strategies get: ordered values,
the layers that a design has, logarithms of both objectives, and the nearest untried design in place
of one that it has tried. Each sampler runs in several settings, so that its best can be read off.
"""

import argparse
import csv
import math
import random
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import optuna
from numpy.typing import NDArray
from optuna.samplers import BaseSampler, NSGAIISampler, TPESampler
from product import caputo, print_headings, print_row

Array = NDArray[np.float64]
Design = tuple[str, ...]

CHECKPOINTS = (10, 20, 30, 50, 70, 100, 150, 200)
RESULT_COLUMNS = ("error", "cost", "seed", "seconds")

OURS = {
    "moaocfgd": "",
    "moaocfgd, ordinary gradient": "--gradient plain",
    "moaocfgd, no descent": "--descent-steps 0",
    "dse": "--strategy dse",
    "random": "--strategy random",
}
PEERS: dict[str, Callable[[int], BaseSampler]] = {
    "Optuna TPE": lambda seed: TPESampler(seed=seed, multivariate=False),
    "Optuna TPE, multivariate": lambda seed: TPESampler(seed=seed, multivariate=True, group=True),
    "Optuna NSGA-II, population 10": lambda seed: NSGAIISampler(seed=seed, population_size=10),
    "Optuna NSGA-II, population 20": lambda seed: NSGAIISampler(seed=seed, population_size=20),
    "Optuna NSGA-II, population 50": lambda seed: NSGAIISampler(seed=seed, population_size=50),
}


@dataclass(frozen=True)
class Table:
    names: list[str]
    levels: list[list[str]]  # each column's values, rising if they are numbers
    shapes: list[tuple[bool, ...]]  # which columns a design has
    results: dict[Design, tuple[float, float]]
    front: Array


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def read_table(path: Path) -> Table:
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    names = [name for name in rows[0] if name not in RESULT_COLUMNS]
    results = {
        tuple(row[name] for name in names): (float(row["error"]), float(row["cost"]))
        for row in rows
    }
    columns = [{row[name] for row in rows} - {""} for name in names]
    levels = [sorted(c, key=float) if all(map(is_number, c)) else sorted(c) for c in columns]
    shapes = sorted({tuple(map(bool, design)) for design in results})
    front: list[tuple[float, float]] = []
    for error, cost in sorted(results.values(), key=lambda result: result[::-1]):
        if not front or error < front[-1][0]:
            front.append((error, cost))
    return Table(names, levels, shapes, results, np.array(front))


def adrs(found: Array, front: Array) -> float:
    excess = (found[:, None] - front[None]) / front[None]
    return float(excess.max(axis=2).clip(min=0).min(axis=0).mean())


def suggest(trial: optuna.Trial, table: Table) -> Design:
    shape = table.shapes[trial.suggest_categorical("shape", range(len(table.shapes)))]
    design = []
    for name, levels, present in zip(table.names, table.levels, shape, strict=True):
        if not present:
            design.append("")
        elif all(map(is_number, levels)):
            design.append(levels[trial.suggest_int(name, 0, len(levels) - 1)])
        else:
            design.append(trial.suggest_categorical(name, levels))
    return tuple(design)


def enqueue(study: optuna.Study, table: Table, design: Design) -> None:
    values: dict[str, int | str] = {"shape": table.shapes.index(tuple(map(bool, design)))}
    for name, levels, value in zip(table.names, table.levels, design, strict=True):
        if value:
            values[name] = levels.index(value) if all(map(is_number, levels)) else value
    study.enqueue_trial(values)


def locate(table: Table, design: Design) -> list[float]:
    """Each value's place from 0 to 1, and far from those if it is absent."""
    pairs = zip(table.levels, design, strict=True)
    return [levels.index(value) / len(levels) if value else -2 for levels, value in pairs]


def run_peer(sampler: BaseSampler, table: Table, seed: int) -> list[float]:
    """The ADRS at each checkpoint. Only different designs count as iterations."""
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    designs = list(table.results)
    random.Random(seed).shuffle(designs)  # so that ties favour no design
    rows = {design: row for row, design in enumerate(designs)}
    points = np.array([locate(table, design) for design in designs])
    tried: dict[Design, tuple[float, float]] = {}
    while len(tried) < min(CHECKPOINTS[-1], len(designs)):
        trial = study.ask()
        design = suggest(trial, table)
        if design in tried or design not in rows:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            distances = np.square(points - locate(table, design)).sum(axis=1)
            enqueue(study, table, designs[distances.argmin()])
        else:
            tried[design] = table.results[design]
            points[rows[design]] = math.inf
            study.tell(trial, [math.log(value) for value in tried[design]])
    found = np.array(list(tried.values()))
    return [adrs(found[:count], table.front) for count in CHECKPOINTS]


def show(name: str, medians: list[float], seconds_per_choice: float) -> None:
    cells = [f"{100 * median:.2f}" for median in medians]
    print_row([name, *cells, f"{1e3 * seconds_per_choice:.1f}"])


def main() -> None:
    root = Path(__file__).resolve().parent.parent
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=Path, default=root / "data/tables/restricted-mlp-mnist.csv")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    options = parser.parse_args()
    if not options.table.is_file():
        parser.error(f"{options.table} is not a file")
    table = read_table(options.table)
    if table.front.min() <= 0:
        parser.error(f"{options.table}: the errors and costs must be positive")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)

    print_headings("Median ADRS, %", *map(str, CHECKPOINTS), "ms a choice")
    for name, flags in OURS.items():
        if options.only in name:
            result = caputo(f"search {flags} --repeats {options.seeds} --table", options.table)
            medians = [result["adrs"][str(count)] for count in CHECKPOINTS]
            show(name, medians, result["choosing_seconds"]["mean"])
    for name, make_sampler in PEERS.items():
        if options.only in name:
            started = time.process_time()
            runs = [run_peer(make_sampler(seed), table, seed) for seed in range(options.seeds)]
            seconds = (time.process_time() - started) / (options.seeds * CHECKPOINTS[-1])
            show(name, [statistics.median(at) for at in zip(*runs, strict=True)], seconds)


if __name__ == "__main__":
    main()
