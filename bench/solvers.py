"""Compares `caputo solve` with SciPy on textbook problems, with zfista, and with pymoo's NSGA-II.

    ./run bench solvers

textbook.py and fronts.py make the first comparison and the last. The one with zfista, on JOS1 with
l1, is here. Both its sides run on one thread, and neither is charged for starting up: caputo's time
is the `seconds` of its JSON, and the peer's is taken around its call. Prints Markdown tables.
"""

import json
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fronts
import numpy as np
import textbook
from numpy.typing import NDArray
from product import BUILD
from zfista import minimize_proximal_gradient

Array = NDArray[np.float64]

N = 50
STARTS = 10
REPEATS = 3
# Distances below this are rounding errors, and count as equal.
EXACT = 1e-12


@dataclass(frozen=True)
class Result:
    seconds: float
    error: float
    iterations: float = 0


def solve(program: Path, *flags: str) -> tuple[float, list[dict[str, Any]]]:
    """The median time of a few identical calls, and their runs."""
    command = [str(program), "solve", "--json", "--quiet", "--threads", "1", *flags]
    outputs = [json.loads(subprocess.check_output(command)) for _ in range(REPEATS)]
    return statistics.median(output["seconds"] for output in outputs), outputs[0]["runs"]


# JOS1 with l1 in NumPy, because the version that comes with zfista pays for JAX on every call.
def jos1(x: Array) -> Array:
    return np.array([x @ x, (x - 2) @ (x - 2)]) / N


def jos1_jacobian(x: Array) -> Array:
    return np.array([x, x - 2]) * (2 / N)


def penalties(x: Array) -> Array:
    return np.array([np.abs(x).sum(), np.abs(x - 1).sum() / 2]) / N


def prox(weights: Array, x: Array) -> Array:
    at_zero, at_one = weights[0] / N, weights[1] / (2 * N)
    between = np.minimum(np.maximum(x - at_zero + at_one, 0), 1)
    below = np.minimum(x + at_zero + at_one, 0)
    above = np.maximum(x - at_zero - at_one - 1, 0)
    return np.asarray(between + below + above)


def distance_to_pareto_set(ends: Array) -> float:
    """The worst over the runs. The set is t (1, ..., 1) for t from 0 to 1.75."""
    nearest = np.clip(ends.mean(axis=1, keepdims=True), 0, 1.75)
    return float(np.linalg.norm(ends - nearest, axis=1).max())


def run_zfista(starts: Array, step: float, accelerated: bool) -> Result:
    began = time.perf_counter()
    runs = [
        minimize_proximal_gradient(
            jos1, penalties, jos1_jacobian, prox, start, lr=step, decay_rate=1, nesterov=accelerated
        )
        for start in starts
    ]
    seconds = time.perf_counter() - began
    error = distance_to_pareto_set(np.array([run.x for run in runs]))
    return Result(seconds, error, statistics.mean(run.nit for run in runs))


def run_proximal(program: Path, starts: Array, step: float, accuracy: float) -> Result:
    """Tightens the tolerance until the ends are at least as accurate as the peer's."""
    flags = ["--problem", "jos1-l1", "--method", "proximal", "--prox-weight", str(1 / step)]
    flags += [f"--start={','.join(map(str, start))}" for start in starts]
    for halvings in range(30):
        seconds, runs = solve(program, *flags, "--tolerance", str(1e-4 / 2**halvings))
        error = distance_to_pareto_set(np.array([run["x"] for run in runs]))
        if error <= max(accuracy, EXACT):
            return Result(seconds, error, statistics.mean(run["iterations"] for run in runs))
    raise RuntimeError(f"caputo did not come within {accuracy:.1e} of the Pareto set")


def compare_with_zfista(program: Path) -> None:
    starts = np.random.default_rng(0).uniform(-2, 4, (STARTS, N))
    print(f"JOS1 with l1, n = {N}, per start over {STARTS} starts; caputo / zfista\n")
    print("| Step | zfista | Iterations | Distance to the Pareto set | Milliseconds | Speed-up |")
    print("| --- | --- | --- | --- | --- | --- |")
    # 1 is the default of both. n / 2 is the best, being the reciprocal of the curvature.
    for step, accelerated in ((1, False), (1, True), (N / 2, False)):
        peer = run_zfista(starts, step, accelerated)
        ours = run_proximal(program, starts, step, peer.error)
        print(
            f"| {step:g} | {'accelerated' if accelerated else 'plain'} "
            f"| {ours.iterations:.0f} / {peer.iterations:.0f} "
            f"| {ours.error:.1e} / {peer.error:.1e} "
            f"| {1e3 * ours.seconds / STARTS:.3f} / {1e3 * peer.seconds / STARTS:.1f} "
            f"| {peer.seconds / ours.seconds:.0f}x |"
        )


def main() -> None:
    textbook.main()
    print()
    compare_with_zfista(BUILD / "caputo")
    fronts.main()


if __name__ == "__main__":
    main()
