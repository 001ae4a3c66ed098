"""Does `train --front N` match N weighted-sum runs, and in how much of their time?

The weighted sums are tuned on a validation split: first the rate, at middling weights, and then the
N weights of a grid that have the greatest hypervolume together. The front keeps its defaults. Both
are then trained with other seeds, on one thread, and scored on the test set.
"""

import argparse
import itertools
import resource
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from product import caputo, print_headings, print_row, remembered

Point = tuple[float, ...]

TRAIN = "train --data fashion-mnist --train-size 30000 --model mlp:128 --device cpu --threads 1"
RATES = (0.07, 0.1, 0.15, 0.22)


@dataclass(frozen=True)
class Problem:
    objectives: tuple[str, ...]
    points: int
    weights: tuple[str, ...]  # the rate is tuned at the first

    def train(self) -> str:
        return TRAIN + "".join(f" --objective {name}" for name in self.objectives)

    def weighted(self, weights: str, rate: float) -> str:
        return f"{self.train()} --method weighted --prefer {weights} --lr {rate}"


def in_any_order(*weights: int) -> list[str]:
    return sorted({",".join(map(str, order)) for order in itertools.permutations(weights)})


PROBLEMS = {
    "robust": Problem(
        ("loss", "robust:0.1"),
        6,
        ("4,1", "100,1", "30,1", "12,1", "7,1", "2.5,1", "1.5,1", "1,1", "1,3", "1,10"),
    ),
    "classes": Problem(
        ("classes:0-1", "classes:2-4", "classes:5-9"),
        7,
        (
            "1,1,1",
            *in_any_order(3, 1, 1),
            *in_any_order(3, 3, 1),
            *in_any_order(10, 1, 1),
            *in_any_order(10, 10, 1),
        ),
    ),
}


def hypervolume(points: Sequence[Point], corner: Point) -> float:
    """By slices along the last objective."""
    inside = [p for p in points if all(v < c for v, c in zip(p, corner, strict=True))]
    if not inside or not corner:
        return float(bool(inside))
    inside.sort(key=lambda point: point[-1])
    levels = [point[-1] for point in inside] + [corner[-1]]
    return sum(
        (top - bottom) * hypervolume([point[:-1] for point in inside[: i + 1]], corner[:-1])
        for i, (bottom, top) in enumerate(itertools.pairwise(levels))
    )


def corner_of(points: Sequence[Point]) -> Point:
    """The worst values, and a tenth of their range."""
    return tuple(max(v) + (max(v) - min(v)) / 10 for v in zip(*points, strict=True))


def losses(result: Any) -> Point:
    return tuple(objective["test"] for objective in result["objectives"])


def tune(problem: Problem) -> tuple[float, tuple[str, ...]]:
    def validation(weights: str, rate: float) -> Point:
        return losses(remembered(f"{problem.weighted(weights, rate)} --validation 10000"))

    def weighted_sum(rate: float) -> float:
        values = validation(problem.weights[0], rate)
        factors = map(float, problem.weights[0].split(","))
        return sum(p * v for p, v in zip(factors, values, strict=True)) if values else float("inf")

    rate = min(RATES, key=weighted_sum)
    found = {w: values for w in problem.weights if (values := validation(w, rate))}
    corner = corner_of(list(found.values()))
    choices = itertools.combinations(found, problem.points)
    return rate, max(choices, key=lambda choice: hypervolume([found[w] for w in choice], corner))


def timed(words: str) -> Any:
    """The JSON, with the whole process's processor time added."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    return caputo(words) | {"processor": spent() - before}


def compare(problem: Problem, rate: float, weights: Sequence[str], seed: int) -> list[float]:
    """The front's hypervolume, processor time, seconds and steps, over those of the sums."""
    sums = [timed(f"{problem.weighted(w, rate)} --seed {seed}") for w in weights]
    front = timed(f"{problem.train()} --front {problem.points} --seed {seed}")
    theirs = [losses(run) for run in sums if run["objectives"]]
    ours = [losses(point) for point in front["front"]]
    corner = corner_of(theirs)
    costs = [
        front[key] / sum(run[key] for run in sums) for key in ("processor", "seconds", "steps")
    ]
    return [hypervolume(ours, corner) / hypervolume(theirs, corner), *costs]


def show_range(ratios: Sequence[float]) -> str:
    return f"{statistics.median(ratios):.0%} ({min(ratios):.0%}–{max(ratios):.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print_headings(
        "Objectives", "N", "Rate", "Weights", "Hypervolume", "Processor time", "`seconds`", "Steps"
    )
    for problem in map(PROBLEMS.__getitem__, options.only):
        rate, weights = tune(problem)
        seeds = [compare(problem, rate, weights, seed) for seed in range(1, options.seeds + 1)]
        names = ", ".join(f"`{name}`" for name in problem.objectives)
        ratios = map(show_range, zip(*seeds, strict=True))
        print_row((names, problem.points, rate, "; ".join(weights), *ratios))


if __name__ == "__main__":
    main()
