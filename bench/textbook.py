"""Textbook problems beside SciPy: BFGS without constraints, and SLSQP with them.

    ./run bench textbook

One criterion judges every end, from its x alone: no constraint or bound is missed by more than
1e-6, and f is at most 1e-5 |f*| + 1e-10 above a published minimum f*. caputo has its defaults.
SciPy gets exact gradients, and counts as successful if its default or a tight tolerance is.
"""

import json
import re
import resource
import statistics
import subprocess
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from product import command, figure, print_headings, print_row
from scipy.optimize import minimize
from textbook_problems import CONSTRAINED, UNCONSTRAINED, Problem, rosenbrock

Array = NDArray[np.float64]

STEPS = 2000
COMPLEX_STEP = 1e-100
NAMES: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "exp", "log", "sqrt", "pi")},
    "atan": np.arctan,
    "abs": lambda z: z * np.sign(np.real(z)),  # analytic on either side, for the complex step
}


@dataclass(frozen=True)
class End:
    solved: bool
    iterations: int


class Formula:
    def __init__(self, text: str) -> None:
        self.code = compile(text, "formula", "eval")

    def value(self, x: NDArray[Any]) -> Any:
        return eval(self.code, {**NAMES, **{f"x{i}": value for i, value in enumerate(x, 1)}})

    def gradient(self, x: Array) -> Array:
        """A complex step has no cancellation, so it is exact to rounding."""
        return np.imag(self.value(x[:, None] + 1j * COMPLEX_STEP * np.eye(len(x)))) / COMPLEX_STEP


def read_constraint(text: str) -> dict[str, Any]:
    """As SciPy takes it: 0, or at least 0."""
    left, sign, right = re.split("(<=|>=|=)", text)
    slack = Formula(f"({right}) - ({left})" if sign == "<=" else f"({left}) - ({right})")
    return {"type": "eq" if sign == "=" else "ineq", "fun": slack.value, "jac": slack.gradient}


def is_solved(problem: Problem, x: Array) -> bool:
    misses = [
        abs(each["fun"](x)) if each["type"] == "eq" else -each["fun"](x)
        for each in map(read_constraint, problem.constraints)
    ]
    misses += [max(low - x[i], x[i] - high) for i, (low, high) in enumerate(problem.bounds)]
    value = Formula(problem.objective).value(x)
    return all(miss <= 1e-6 for miss in misses) and any(
        value <= least + 1e-5 * abs(least) + 1e-10 for least in problem.minima
    )


def solve(*flags: str) -> Any:
    """A run that fails is a result."""
    done = subprocess.run(command("solve --threads 1", *flags), capture_output=True, text=True)
    if done.returncode > 1:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout)


def run_caputo(problem: Problem, start: Array) -> End:
    run = solve(
        f"--objective={problem.objective}",
        f"--start={','.join(map(str, start))}",
        *(f"--constraint={each}" for each in problem.constraints),
        *(f"--bounds=x{i}={low},{high}" for i, (low, high) in enumerate(problem.bounds, 1)),
    )["runs"][0]
    return End(is_solved(problem, np.array(run["x"], dtype=float)), run["iterations"])


def run_scipy(problem: Problem, start: Array) -> End:
    objective = Formula(problem.objective)
    settings: dict[str, Any] = {"method": "BFGS"}
    if problem.constraints or problem.bounds:
        constraints = [read_constraint(each) for each in problem.constraints]
        settings = {"method": "SLSQP", "bounds": problem.bounds or None, "constraints": constraints}
    for tolerance in (1e-12, None):
        result = minimize(
            objective.value,
            start,
            jac=objective.gradient,
            tol=tolerance,
            options={"maxiter": STEPS},
            **settings,
        )
        if is_solved(problem, result.x):
            break
    return End(is_solved(problem, result.x), result.nit)


def compare(title: str, problems: Sequence[Problem], factor: float) -> None:
    runners: list[Callable[[Problem, Array], End]] = [run_caputo, run_scipy]
    sides = [[run(each, factor * np.array(each.start)) for each in problems] for run in runners]
    shared = [k for k in range(len(problems)) if all(side[k].solved for side in sides)]
    missed = (
        ", ".join(each.name for each, end in zip(problems, side, strict=True) if not end.solved)
        for side in sides
    )
    print_row(
        [
            title,
            len(problems),
            "; ".join(str(sum(end.solved for end in side)) for side in sides),
            "; ".join(
                figure(statistics.median(side[k].iterations for k in shared)) for side in sides
            ),
            *(names or "none" for names in missed),
        ]
    )


def time_sizes() -> None:
    """In processor time, with the program's start and its reading of the formula."""

    def valley(n: int) -> list[str]:
        return [f"--objective={rosenbrock(n)}", "--start=" + ",".join(["-1.2,1"] * (n // 2))]

    cases = [("Rosenbrock, mean of 1,000 random starts", 2, [*valley(2), "--starts=999"])]
    cases += [("Extended Rosenbrock", n, valley(n)) for n in (100, 4000)]
    cases += [
        (f"`{name}`", 10000, ["--problem", name, "--dim=10000"]) for name in ("jos1-l1", "zdt1")
    ]
    print_headings("Problem", "Variables", "Converged", "Iterations", "ms")
    for name, n, flags in cases:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        runs = solve(*flags)["runs"]
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        print_row(
            [
                name,
                f"{n:,}",
                f"{statistics.mean(run['status'] == 'converged' for run in runs):.0%}",
                round(statistics.mean(run["iterations"] for run in runs)),
                figure(1e3 * seconds / len(runs)),
            ]
        )


def main() -> None:
    print_headings(
        "Set", "Problems", "Solved", "Median iterations", "caputo misses", "SciPy misses"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # trial steps overflow
        for factor in (1, 10, 100):
            starts = f", starts × {factor}" if factor > 1 else ""
            compare(f"Moré-Garbow-Hillstrom{starts}, against BFGS", UNCONSTRAINED, factor)
        compare("Hock-Schittkowski, against SLSQP", CONSTRAINED, 1)
    time_sizes()


if __name__ == "__main__":
    main()
