"""Textbook problems with several objectives: caputo's flags, pymoo's version and the true front."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.problems import get_problem

Array = NDArray[np.float64]

REFERENCE_POINTS = 2000
UNIT = np.linspace(0, 1, 200_001)


@dataclass(frozen=True)
class FrontProblem:
    name: str
    peer: Any
    objectives: list[str]
    # Points of which those that are feasible and not dominated lie all over the true front.
    candidates: Callable[[Any], Array]
    constraints: tuple[str, ...] = ()
    generations: int = 250

    def flags(self) -> list[str]:
        box = enumerate(zip(self.peer.xl, self.peer.xu, strict=True), 1)
        return [
            *(f"--objective={formula}" for formula in self.objectives),
            *(f"--constraint={formula}" for formula in self.constraints),
            *(f"--bounds=x{i}={low},{high}" for i, (low, high) in box),
        ]

    def values(self, x: Array) -> Array:
        """By pymoo's functions, of the feasible points alone."""
        values, constraints = self.peer.evaluate(x, return_values_of=["F", "G"])
        return np.asarray(values[(constraints <= 1e-6).all(axis=1)])

    def true_front(self) -> Array:
        values = self.values(self.candidates(self.peer))
        return evenly(values[non_dominated(values)]) if self.peer.n_obj == 2 else values


def non_dominated(values: Array) -> NDArray[np.intp]:
    """For two objectives, in order of the first."""
    order = np.lexsort((values[:, 1], values[:, 0]))
    least = np.minimum.accumulate(values[order, 1])
    return order[np.concatenate([[True], least[1:] < least[:-1]])]


def evenly(curve: Array) -> Array:
    """At equal steps along the pieces, with each objective scaled by its range."""
    steps = np.linalg.norm(np.diff(curve, axis=0) / np.ptp(curve, axis=0), axis=1)
    walked = np.concatenate([[0], np.cumsum(np.minimum(steps, 2e-3))])
    return curve[np.searchsorted(walked, np.linspace(0, walked[-1], REFERENCE_POINTS))]


def columns(*entries: ArrayLike) -> Array:
    return np.column_stack(np.broadcast_arrays(*entries))


def zdt_set(peer: Any) -> Array:
    return columns(UNIT**2, *[0.0] * (peer.n_var - 1))


def kursawe_set(peer: Any) -> Array:
    """It has no closed form, so a grid over the box is refined around its best points."""
    random = np.random.default_rng(0)
    x: Array = np.stack(np.meshgrid(*[np.linspace(-5, 5, 101)] * 3), axis=-1).reshape(-1, 3)
    for step in np.geomspace(0.3, 1e-3, 25):
        x = x[non_dominated(peer.evaluate(x))]
        moves = random.normal(0, step, (40_000, 3)) * random.integers(0, 2, (40_000, 3))
        x = np.concatenate([x, random.choice(x, len(moves)) + moves])
    return x


def bnh_set(_: Any) -> Array:
    return columns(5 * UNIT, np.minimum(5 * UNIT, 3))


def tnk_set(_: Any) -> Array:
    angle = UNIT * np.pi / 2
    radius = np.sqrt(1 + 0.1 * np.cos(16 * angle))
    return columns(radius * np.sin(angle), radius * np.cos(angle))


def osy_set(_: Any) -> Array:
    """Five line segments, on each of which some constraints hold with equality."""
    wide = 1 + 4 * UNIT
    return np.concatenate(
        [
            columns(5, 1, wide, 0, 5, 0),
            columns(5, 1, wide, 0, 1, 0),
            columns(2 + 3 * UNIT, UNIT, 1, 0, 1, 0),
            columns(0, 2, wide, 0, 1, 0),
            columns(UNIT, 2 - UNIT, 1, 0, 1, 0),
        ]
    )


def dtlz2_set(peer: Any) -> Array:
    """Equal areas of the sphere's octant, by the golden ratio."""
    k = np.arange(REFERENCE_POINTS) + 0.5
    latitude = np.arcsin(k / REFERENCE_POINTS) * 2 / np.pi
    return columns(latitude, k * (np.sqrt(5) - 1) / 2 % 1, *[0.5] * (peer.n_var - 2))


def total(term: str, variables: Iterable[int]) -> str:
    return "(" + " + ".join(term.replace("#", f"x{i}") for i in variables) + ")"


def zdt(number: int, first: str, g: str, h: str, generations: int = 250) -> FrontProblem:
    second = f"({g}) * ({h.replace('G', f'({g})').replace('F', f'({first})')})"
    peer = get_problem(f"zdt{number}")
    return FrontProblem(f"ZDT{number}", peer, [first, second], zdt_set, generations=generations)


def problems() -> list[FrontProblem]:
    linear = f"1 + 9*{total('#', range(2, 31))}/29"
    rippled = f"91 + {total('#^2 - 10*cos(4*pi*#)', range(2, 11))}"
    rooted = f"1 + 9*({total('#', range(2, 11))}/9)^0.25"
    radius = f"(1 + {total('(# - 0.5)^2', range(3, 13))})"
    return [
        zdt(1, "x1", linear, "1 - sqrt(F/G)"),
        zdt(2, "x1", linear, "1 - (F/G)^2"),
        zdt(3, "x1", linear, "1 - sqrt(F/G) - F/G*sin(10*pi*F)"),
        zdt(4, "x1", rippled, "1 - sqrt(F/G)", generations=500),
        zdt(6, "1 - exp(-4*x1)*sin(6*pi*x1)^6", rooted, "1 - (F/G)^2", generations=500),
        FrontProblem(
            "Kursawe",
            get_problem("kursawe"),
            [
                "-10*exp(-0.2*sqrt(x1^2 + x2^2)) - 10*exp(-0.2*sqrt(x2^2 + x3^2))",
                total("abs(#)^0.8 + 5*sin(#^3)", range(1, 4)),
            ],
            kursawe_set,
        ),
        FrontProblem(
            "BNH",
            get_problem("bnh"),
            ["4*x1^2 + 4*x2^2", "(x1 - 5)^2 + (x2 - 5)^2"],
            bnh_set,
            ("(x1 - 5)^2 + x2^2 <= 25", "(x1 - 8)^2 + (x2 + 3)^2 >= 7.7"),
        ),
        FrontProblem(
            "TNK",
            get_problem("tnk"),
            ["x1", "x2"],
            tnk_set,
            ("x1^2 + x2^2 >= 1 + 0.1*cos(16*atan(x1/x2))", "(x1 - 0.5)^2 + (x2 - 0.5)^2 <= 0.5"),
        ),
        FrontProblem(
            "OSY",
            get_problem("osy"),
            [
                "-(25*(x1 - 2)^2 + (x2 - 2)^2 + (x3 - 1)^2 + (x4 - 4)^2 + (x5 - 1)^2)",
                total("#^2", range(1, 7)),
            ],
            osy_set,
            (
                "2 <= x1 + x2 <= 6",
                "x2 - x1 <= 2",
                "x1 - 3*x2 <= 2",
                "(x3 - 3)^2 + x4 <= 4",
                "(x5 - 3)^2 + x6 >= 4",
            ),
            generations=500,
        ),
        FrontProblem(
            "DTLZ2",
            get_problem("dtlz2", n_var=12, n_obj=3),
            [
                f"{radius}*cos(pi*x1/2)*cos(pi*x2/2)",
                f"{radius}*cos(pi*x1/2)*sin(pi*x2/2)",
                f"{radius}*sin(pi*x1/2)",
            ],
            dtlz2_set,
        ),
    ]
