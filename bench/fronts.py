"""Compares `caputo solve --front` with pymoo's NSGA-II. It is a part of `./run bench solvers`.

Times are processor time on one thread. caputo's is that of its whole process, and the peer's is
taken around its call. pymoo computes the values at both sides' points, and drops infeasible ones.
"""

import json
import resource
import statistics
import time
from collections.abc import Sequence

import numpy as np
import pymoo
from front_problems import Array, FrontProblem, problems
from product import BUILD, caputo, figure, print_headings, print_row, write_json
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize

POINTS = 100
SEEDS = range(5)


def run_nsga2(problem: FrontProblem, seed: int) -> tuple[float, Array]:
    """Kept in the build folder, since it does not change when caputo does."""
    name = f"nsga2-{pymoo.__version__}-{problem.name}-{POINTS}-{problem.generations}-{seed}.json"
    path = BUILD / "bench-results" / name
    if not path.exists():
        began = time.process_time()
        end = minimize(
            problem.peer, NSGA2(pop_size=POINTS), ("n_gen", problem.generations), seed=seed
        )
        write_json(path, [time.process_time() - began, end.X.tolist()])
    seconds, x = json.loads(path.read_text())
    return seconds, np.array(x)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_front(problem: FrontProblem, seed: int) -> tuple[float, Array]:
    began = children_seconds()
    runs = caputo(f"solve --threads 1 --front {POINTS} --seed {seed}", *problem.flags())["runs"]
    return children_seconds() - began, np.array([run["x"] for run in runs])


def describe(distances: Sequence[float]) -> str:
    return f"{statistics.median(distances):.5f} ({max(distances):.5f})"


def main() -> None:
    print(f"\nFronts of {POINTS} points over {len(SEEDS)} seeds: the median IGD, and the worst")
    print_headings("Problem", "Our IGD", "NSGA-II's IGD", "Generations", "ms", "Times faster")
    for problem in problems():
        igd = IGD(problem.true_front(), zero_to_one=True)
        sides = [[run(problem, seed) for seed in SEEDS] for run in (run_front, run_nsga2)]
        ours, peer = (statistics.median(seconds for seconds, _ in side) for side in sides)
        print_row(
            [
                problem.name,
                *(describe([igd(problem.values(x)) for _, x in side]) for side in sides),
                problem.generations,
                f"{figure(1e3 * ours)}; {figure(1e3 * peer)}",
                figure(peer / ours),
            ]
        )


if __name__ == "__main__":
    main()
