"""Test problems of Moré, Garbow and Hillstrom (1981) and of Hock and Schittkowski (1981)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

INF = math.inf


@dataclass(frozen=True)
class Problem:
    """Formulas are in the syntax that caputo and Python share. `minima` are as published."""

    name: str
    objective: str
    start: Sequence[float]
    minima: Sequence[float] = (0,)
    constraints: Sequence[str] = ()
    bounds: Sequence[tuple[float, float]] = field(default=())


def squares(residuals: Iterable[str]) -> str:
    return " + ".join(f"({residual})**2" for residual in residuals)


def total(terms: Iterable[str]) -> str:
    return "(" + (" + ".join(terms) or "0") + ")"


def upto(n: int) -> range:
    return range(1, n + 1)


def x(i: int, n: int) -> str:
    """Variables beyond the ends are 0."""
    return f"x{i}" if 1 <= i <= n else "0"


def fit(residual: str, points: Iterable[tuple[float, float]]) -> str:
    """The sum of squares over data, which the residual calls {t} and {y}."""
    return squares(residual.format(t=f"({t!r})", y=f"({y!r})") for t, y in points)


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split()]


def rosenbrock(n: int) -> str:
    return squares(r for i in range(1, n, 2) for r in (f"10*(x{i + 1} - x{i}**2)", f"1 - x{i}"))


def powell(n: int) -> str:
    return " + ".join(
        f"(x{i} + 10*x{i + 1})**2 + 5*(x{i + 2} - x{i + 3})**2"
        f" + (x{i + 1} - 2*x{i + 2})**4 + 10*(x{i} - x{i + 3})**4"
        for i in range(1, n, 4)
    )


def watson(n: int) -> str:
    def residual(t: float) -> str:
        slope = total(f"{(j - 1) * t ** (j - 2)!r}*x{j}" for j in range(2, n + 1))
        return f"{slope} - {total(f'{t ** (j - 1)!r}*x{j}' for j in upto(n))}**2 - 1"

    return squares([*(residual(i / 29) for i in upto(29)), "x1", "x2 - x1**2 - 1"])


def penalty_two(n: int) -> str:
    pairs = (
        f"exp(x{i}/10) + exp(x{i - 1}/10) - exp({i}/10) - exp({i - 1}/10)" for i in range(2, n + 1)
    )
    singles = (f"exp(x{i}/10) - exp(-0.1)" for i in range(2, n + 1))
    last = total(f"{n - j + 1}*x{j}**2" for j in upto(n))
    return f"(x1 - 0.2)**2 + 1e-5*({squares([*pairs, *singles])}) + ({last} - 1)**2"


def chebyquad(n: int) -> str:
    def polynomial(degree: int, variable: str) -> str:
        roots = (math.cos((2 * k - 1) * math.pi / (2 * degree)) for k in upto(degree))
        return "*".join([str(2 ** (degree - 1)), *(f"(2*{variable} - {1 + r!r})" for r in roots)])

    return squares(
        f"{total(polynomial(i, f'x{j}') for j in upto(n))}/{n} + {0 if i % 2 else 1 / (i * i - 1)}"
        for i in upto(n)
    )


BARD = numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")
GAUSS = numbers(".0009 .0044 .0175 .0540 .1295 .2420 .3521 .3989")
MEYER = numbers(
    "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
)
KOWALIK_T = numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
KOWALIK_Y = numbers(".1957 .1947 .1735 .16 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
OSBORNE = numbers(
    ".844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603 .580 .558"
    " .538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 .406"
)
WOOD = (
    "100*(x2 - x1**2)**2 + (1 - x1)**2 + 90*(x4 - x3**2)**2 + (1 - x3)**2"
    " + 10*(x2 + x4 - 2)**2 + 0.1*(x2 - x4)**2"
)
WEIGHTED = total(f"{j}*(x{j} - 1)" for j in upto(10))
GRID = [j / 11 * (j / 11 - 1) for j in upto(10)]

# fmt: off
UNCONSTRAINED = [
    Problem("Rosenbrock", rosenbrock(2), (-1.2, 1)),
    Problem("Freudenstein and Roth",
            squares(["x1 - 13 + ((5 - x2)*x2 - 2)*x2", "x1 - 29 + ((x2 + 1)*x2 - 14)*x2"]),
            (0.5, -2), (0, 48.98425368)),
    Problem("Powell badly scaled", squares(["1e4*x1*x2 - 1", "exp(-x1) + exp(-x2) - 1.0001"]),
            (0, 1)),
    Problem("Brown badly scaled", squares(["x1 - 1e6", "x2 - 2e-6", "x1*x2 - 2"]), (1, 1)),
    Problem("Beale", fit("{y} - x1*(1 - x2**{t})", [(1, 1.5), (2, 2.25), (3, 2.625)]), (1, 1)),
    Problem("Jennrich and Sampson",
            squares(f"{2 + 2 * i} - exp({i}*x1) - exp({i}*x2)" for i in upto(10)),
            (0.3, 0.4), (124.362,)),
    Problem("Helical valley",
            squares(["10*(x3 - 10*(atan(x2/x1)/(2*pi) + (1 - x1/abs(x1))/4))",
                     "10*(sqrt(x1**2 + x2**2) - 1)", "x3"]), (-1, 0, 0)),
    Problem("Bard", squares(f"{y} - x1 - {i}/({16 - i}*x2 + {min(i, 16 - i)}*x3)"
                            for i, y in enumerate(BARD, 1)), (1, 1, 1), (8.21487e-3,)),
    Problem("Gaussian", fit("x1*exp(-x2*({t} - x3)**2/2) - {y}",
                            [((8 - i) / 2, GAUSS[min(i, 16 - i) - 1]) for i in upto(15)]),
            (0.4, 1, 0), (1.12793e-8,)),
    Problem("Meyer", fit("x1*exp(x2/({t} + x3)) - {y}",
                         [(45 + 5 * i, y) for i, y in enumerate(MEYER, 1)]),
            (0.02, 4000, 250), (87.9458,)),
    Problem("Gulf", fit("exp(-abs({y} - x2)**x3/x1) - {t}",
                        [(i / 100, 25 + (-50 * math.log(i / 100)) ** (2 / 3)) for i in upto(99)]),
            (5, 2.5, 0.15)),
    Problem("Box", fit("exp(-{t}*x1) - exp(-{t}*x2) - x3*(exp(-{t}) - exp(-10*{t}))",
                       [(i / 10, 0) for i in upto(10)]), (0, 10, 20)),
    Problem("Powell singular", powell(4), (3, -1, 0, 1)),
    Problem("Wood", WOOD, (-3, -1, -3, -1)),
    Problem("Kowalik and Osborne",
            fit("{y} - x1*({t}**2 + {t}*x2)/({t}**2 + {t}*x3 + x4)",
                zip(KOWALIK_T, KOWALIK_Y, strict=True)), (0.25, 0.39, 0.415, 0.39), (3.07505e-4,)),
    Problem("Brown and Dennis",
            fit("(x1 + {t}*x2 - exp({t}))**2 + (x3 + x4*sin({t}) - cos({t}))**2",
                [(i / 5, 0) for i in upto(20)]), (25, 5, -5, -1), (85822.2,)),
    Problem("Osborne 1", fit("{y} - x1 - x2*exp(-{t}*x4) - x3*exp(-{t}*x5)",
                             [(10 * i, y) for i, y in enumerate(OSBORNE)]),
            (0.5, 1.5, -1, 0.01, 0.02), (5.46489e-5,)),
    Problem("Biggs", fit("x3*exp(-{t}*x1) - x4*exp(-{t}*x2) + x6*exp(-{t}*x5)"
                         " - exp(-{t}) + 5*exp(-10*{t}) - 3*exp(-4*{t})",
                         [(i / 10, 0) for i in upto(13)]), (1, 2, 1, 1, 1, 1), (0, 5.65565e-3)),
    Problem("Watson 6", watson(6), [0] * 6, (2.28767e-3,)),
    Problem("Watson 9", watson(9), [0] * 9, (1.39976e-6,)),
    Problem("Extended Rosenbrock 10", rosenbrock(10), [-1.2, 1] * 5),
    Problem("Extended Powell 12", powell(12), [3, -1, 0, 1] * 3),
    Problem("Penalty I 10", f"1e-5*({squares(f'x{i} - 1' for i in upto(10))})"
            f" + ({total(f'x{i}**2' for i in upto(10))} - 0.25)**2", upto(10), (7.08765e-5,)),
    Problem("Penalty II 10", penalty_two(10), [0.5] * 10, (2.93660e-4,)),
    Problem("Variably dimensioned 10",
            f"{squares(f'x{i} - 1' for i in upto(10))} + {WEIGHTED}**2 + {WEIGHTED}**4",
            [1 - j / 10 for j in upto(10)]),
    Problem("Trigonometric 10",
            squares(f"10 - {total(f'cos(x{j})' for j in upto(10))} + {i}*(1 - cos(x{i}))"
                    f" - sin(x{i})" for i in upto(10)), [0.1] * 10, (0, 2.79506e-5)),
    Problem("Brown almost linear 10",
            squares([*(f"x{i} + {total(f'x{j}' for j in upto(10))} - 11" for i in upto(9)),
                     "*".join(f"x{j}" for j in upto(10)) + " - 1"]), [0.5] * 10, (0, 1)),
    Problem("Boundary value 10",
            squares(f"2*x{i} - {x(i - 1, 10)} - {x(i + 1, 10)} + (x{i} + {i}/11 + 1)**3/242"
                    for i in upto(10)), GRID),
    Problem("Broyden tridiagonal 10",
            squares(f"(3 - 2*x{i})*x{i} - {x(i - 1, 10)} - 2*{x(i + 1, 10)} + 1"
                    for i in upto(10)), [-1] * 10),
    Problem("Broyden banded 10",
            squares(f"x{i}*(2 + 5*x{i}**2) + 1 - "
                    + total(f"x{j}*(1 + x{j})" for j in upto(10) if j != i and i - 5 <= j <= i + 1)
                    for i in upto(10)), [-1] * 10),
    Problem("Linear, rank 1",
            squares(f"{i}*{total(f'{j}*x{j}' for j in upto(5))} - 1" for i in upto(10)),
            [1] * 5, (90 / 42,)),
    Problem("Chebyquad 8", chebyquad(8), [j / 9 for j in upto(8)], (3.51687e-3,)),
]

FREE, PLUS = (-INF, INF), (0, INF)
ROOT2 = math.sqrt(2)
POWERS = "(x1 - x2)**2 + (x3 - 1)**2 + (x4 - 1)**4 + (x5 - 1)**6"
SPHERE = ["x1**2 + x2**2 + x3**2 + x4**2 + x5**2 = 10", "x2*x3 = 5*x4*x5", "x1**3 + x2**3 = -1"]

CONSTRAINED = [
    Problem("1", rosenbrock(2), (-2, 1), bounds=[FREE, (-1.5, INF)]),
    Problem("3", "x2 + 1e-5*(x2 - x1)**2", (10, 1), bounds=[FREE, PLUS]),
    Problem("5", "sin(x1 + x2) + (x1 - x2)**2 - 1.5*x1 + 2.5*x2 + 1", (0, 0), (-1.9132230,),
            bounds=[(-1.5, 4), (-3, 3)]),
    Problem("6", "(1 - x1)**2", (-1.2, 1), (0,), ["10*(x2 - x1**2) = 0"]),
    Problem("7", "log(1 + x1**2) - x2", (2, 2), (-math.sqrt(3),), ["(1 + x1**2)**2 + x2**2 = 4"]),
    Problem("8", "0*x1 - 1", (2, 1), (-1,), ["x1**2 + x2**2 = 25", "x1*x2 = 9"]),
    Problem("9", "sin(pi*x1/12)*cos(pi*x2/16)", (0, 0), (-0.5,), ["4*x1 = 3*x2"]),
    Problem("10", "x1 - x2", (-10, 10), (-1,), ["-3*x1**2 + 2*x1*x2 - x2**2 + 1 >= 0"]),
    Problem("11", "(x1 - 5)**2 + x2**2 - 25", (4.9, 0.1), (-8.498464223,), ["x2 >= x1**2"]),
    Problem("12", "x1**2/2 + x2**2 - x1*x2 - 7*x1 - 7*x2", (0, 0), (-30,),
            ["4*x1**2 + x2**2 <= 25"]),
    Problem("13", "(x1 - 2)**2 + x2**2", (-2, -2), (1,), ["(1 - x1)**3 >= x2"], [PLUS] * 2),
    Problem("14", "(x1 - 2)**2 + (x2 - 1)**2", (2, 2), (9 - 2.875 * math.sqrt(7),),
            ["x1**2/4 + x2**2 <= 1", "x1 - 2*x2 = -1"]),
    Problem("15", rosenbrock(2), (-2, 1), (306.5,), ["x1*x2 >= 1", "x1 + x2**2 >= 0"],
            [(-INF, 0.5), FREE]),
    Problem("18", "0.01*x1**2 + x2**2", (2, 2), (5,), ["x1*x2 >= 25", "x1**2 + x2**2 >= 25"],
            [(2, 50), (0, 50)]),
    Problem("19", "(x1 - 10)**3 + (x2 - 20)**3", (20.1, 5.84), (-6961.81381,),
            ["(x1 - 5)**2 + (x2 - 5)**2 >= 100", "(x2 - 5)**2 + (x1 - 6)**2 <= 82.81"],
            [(13, 100), (0, 100)]),
    Problem("21", "0.01*x1**2 + x2**2 - 100", (-1, -1), (-99.96,), ["10*x1 - x2 >= 10"],
            [(2, 50), (-50, 50)]),
    Problem("23", "x1**2 + x2**2", (3, 1), (2,),
            ["x1 + x2 >= 1", "x1**2 + x2**2 >= 1", "9*x1**2 + x2**2 >= 9", "x1**2 >= x2",
             "x2**2 >= x1"], [(-50, 50)] * 2),
    Problem("24", "((x1 - 3)**2 - 9)*x2**3/(27*sqrt(3))", (1, 0.5), (-1,),
            ["x1/sqrt(3) >= x2", "x1 + sqrt(3)*x2 >= 0", "x1 + sqrt(3)*x2 <= 6"], [PLUS] * 2),
    Problem("26", "(x1 - x2)**2 + (x2 - x3)**4", (-2.6, 2, 2), (0,),
            ["(1 + x2**2)*x1 + x3**4 = 3"]),
    Problem("27", "0.01*(x1 - 1)**2 + (x2 - x1**2)**2", (2, 2, 2), (0.04,), ["x1 + x3**2 = -1"]),
    Problem("29", "-x1*x2*x3", (1, 1, 1), (-16 * ROOT2,), ["x1**2 + 2*x2**2 + 4*x3**2 <= 48"]),
    Problem("32", "(x1 + 3*x2 + x3)**2 + 4*(x1 - x2)**2", (0.1, 0.7, 0.2), (1,),
            ["6*x2 + 4*x3 - x1**3 >= 3", "x1 + x2 + x3 = 1"], [PLUS] * 3),
    Problem("33", "(x1 - 1)*(x1 - 2)*(x1 - 3) + x3", (0, 0, 3), (ROOT2 - 6,),
            ["x3**2 >= x1**2 + x2**2", "x1**2 + x2**2 + x3**2 >= 4"], [PLUS, PLUS, (0, 5)]),
    Problem("34", "-x1", (0, 1.05, 2.9), (-math.log(math.log(10)),),
            ["x2 >= exp(x1)", "x3 >= exp(x2)"], [(0, 100), (0, 100), (0, 10)]),
    Problem("35", "9 - 8*x1 - 6*x2 - 4*x3 + 2*x1**2 + 2*x2**2 + x3**2 + 2*x1*x2 + 2*x1*x3",
            [0.5] * 3, (1 / 9,), ["x1 + x2 + 2*x3 <= 3"], [PLUS] * 3),
    Problem("37", "-x1*x2*x3", [10] * 3, (-3456,),
            ["x1 + 2*x2 + 2*x3 <= 72", "x1 + 2*x2 + 2*x3 >= 0"], [(0, 42)] * 3),
    Problem("38", WOOD, (-3, -1, -3, -1), bounds=[(-10, 10)] * 4),
    Problem("39", "-x1", [2] * 4, (-1,), ["x2 = x1**3 + x3**2", "x1**2 = x2 + x4**2"]),
    Problem("40", "-x1*x2*x3*x4", [0.8] * 4, (-0.25,),
            ["x1**3 + x2**2 = 1", "x1**2*x4 = x3", "x4**2 = x2"]),
    Problem("43", "x1**2 + x2**2 + 2*x3**2 + x4**2 - 5*x1 - 5*x2 - 21*x3 + 7*x4", [0] * 4, (-44,),
            ["x1**2 + x2**2 + x3**2 + x4**2 + x1 - x2 + x3 - x4 <= 8",
             "x1**2 + 2*x2**2 + x3**2 + 2*x4**2 - x1 - x4 <= 10",
             "2*x1**2 + x2**2 + x3**2 + 2*x1 - x2 - x4 <= 5"]),
    Problem("44", "x1 - x2 - x3 - x1*x3 + x1*x4 + x2*x3 - x2*x4", [0] * 4, (-15,),
            ["x1 + 2*x2 <= 8", "4*x1 + x2 <= 12", "3*x1 + 4*x2 <= 12", "2*x3 + x4 <= 8",
             "x3 + 2*x4 <= 8", "x3 + x4 <= 5"], [PLUS] * 4),
    Problem("45", "2 - x1*x2*x3*x4*x5/120", [2] * 5, (1,), bounds=[(0, i) for i in upto(5)]),
    Problem("46", POWERS, (ROOT2 / 2, 1.75, 0.5, 2, 2), (0,),
            ["x1**2*x4 + sin(x4 - x5) = 1", "x2 + x3**4*x4**2 = 2"]),
    Problem("55", "x1 + 2*x2 + 4*x5 + exp(x1*x4)", (1, 2, 0, 0, 0, 2), (19 / 3,),
            ["x1 + 2*x2 + 5*x5 = 6", "x1 + x2 + x3 = 3", "x4 + x5 + x6 = 2", "x1 + x4 = 1",
             "x2 + x5 = 2", "x3 + x6 = 2"], [(0, 1), PLUS, PLUS, (0, 1), PLUS, PLUS]),
    Problem("56", "-x1*x2*x3", (1, 1, 1, *[math.asin(4.2**-0.5)] * 3, math.asin((5 / 7.2) ** 0.5)),
            (-3.456,), [*(f"x{i} = 4.2*sin(x{i + 3})**2" for i in upto(3)),
                        "x1 + 2*x2 + 2*x3 = 7.2*sin(x7)**2"]),
    Problem("61", "4*x1**2 + 2*x2**2 + 2*x3**2 - 33*x1 + 16*x2 - 24*x3", [0] * 3, (-143.6461422,),
            ["3*x1 - 2*x2**2 = 7", "4*x1 - x3**2 = 11"]),
    Problem("62", "-32.174*(255*log((x1 + x2 + x3 + 0.03)/(0.09*x1 + x2 + x3 + 0.03))"
            " + 280*log((x2 + x3 + 0.03)/(0.07*x2 + x3 + 0.03))"
            " + 290*log((x3 + 0.03)/(0.13*x3 + 0.03)))", (0.7, 0.2, 0.1), (-26272.51448,),
            ["x1 + x2 + x3 = 1"], [(0, 1)] * 3),
    Problem("63", "1000 - x1**2 - 2*x2**2 - x3**2 - x1*x2 - x1*x3", [2] * 3, (961.7151721,),
            ["8*x1 + 14*x2 + 7*x3 = 56", "x1**2 + x2**2 + x3**2 = 25"], [PLUS] * 3),
    Problem("64", "5*x1 + 50000/x1 + 20*x2 + 72000/x2 + 10*x3 + 144000/x3", [1] * 3,
            (6299.842428,), ["4/x1 + 32/x2 + 120/x3 <= 1"], [(1e-5, INF)] * 3),
    Problem("65", "(x1 - x2)**2 + (x1 + x2 - 10)**2/9 + (x3 - 5)**2", (-5, 5, 0), (0.9535288567,),
            ["x1**2 + x2**2 + x3**2 <= 48"], [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)]),
    Problem("71", "x1*x4*(x1 + x2 + x3) + x3", (1, 5, 5, 1), (17.0140173,),
            ["x1*x2*x3*x4 >= 25", "x1**2 + x2**2 + x3**2 + x4**2 = 40"], [(1, 5)] * 4),
    Problem("72", "1 + x1 + x2 + x3 + x4", [1] * 4, (727.67937,),
            ["4/x1 + 2.25/x2 + 1/x3 + 0.25/x4 <= 0.0401",
             "0.16/x1 + 0.36/x2 + 0.64/x3 + 0.64/x4 <= 0.010085"],
            [(0.001, (5 - i) * 1e5) for i in upto(4)]),
    Problem("74", "3*x1 + 1e-6*x1**3 + 2*x2 + 2e-6*x2**3/3", [0] * 4, (5126.4981,),
            ["x3 - x4 <= 0.55", "x4 - x3 <= 0.55",
             "1000*sin(-x3 - 0.25) + 1000*sin(-x4 - 0.25) + 894.8 = x1",
             "1000*sin(x3 - 0.25) + 1000*sin(x3 - x4 - 0.25) + 894.8 = x2",
             "1000*sin(x4 - 0.25) + 1000*sin(x4 - x3 - 0.25) + 1294.8 = 0"],
            [(0, 1200), (0, 1200), (-0.55, 0.55), (-0.55, 0.55)]),
    Problem("77", f"(x1 - 1)**2 + {POWERS}", [2] * 5, (0.24150513,),
            ["x1**2*x4 + sin(x4 - x5) = 2*sqrt(2)", "x2 + x3**4*x4**2 = 8 + sqrt(2)"]),
    Problem("78", "x1*x2*x3*x4*x5", (-2, 1.5, 2, -1, -1), (-2.91970041,), SPHERE),
    Problem("80", "exp(x1*x2*x3*x4*x5)", (-2, 2, 2, -1, -1), (0.0539498478,), SPHERE,
            [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3),
    Problem("93", "0.0204*x1*x4*(x1 + x2 + x3) + 0.0187*x2*x3*(x1 + 1.57*x2 + x4)"
            " + 0.0607*x1*x4*x5**2*(x1 + x2 + x3) + 0.0437*x2*x3*x6**2*(x1 + 1.57*x2 + x4)",
            (5.54, 4.4, 12.02, 11.82, 0.702, 0.852), (135.075961,),
            ["0.001*x1*x2*x3*x4*x5*x6 >= 2.07",
             "0.00062*x1*x4*x5**2*(x1 + x2 + x3) + 0.00058*x2*x3*x6**2*(x1 + 1.57*x2 + x4) <= 1"],
            [PLUS] * 6),
    Problem("100", "(x1 - 10)**2 + 5*(x2 - 12)**2 + x3**4 + 3*(x4 - 11)**2 + 10*x5**6 + 7*x6**2"
            " + x7**4 - 4*x6*x7 - 10*x6 - 8*x7", (1, 2, 0, 4, 0, 1, 1), (680.6300573,),
            ["2*x1**2 + 3*x2**4 + x3 + 4*x4**2 + 5*x5 <= 127",
             "7*x1 + 3*x2 + 10*x3**2 + x4 - x5 <= 282", "23*x1 + x2**2 + 6*x6**2 - 8*x7 <= 196",
             "4*x1**2 + x2**2 - 3*x1*x2 + 2*x3**2 + 5*x6 - 11*x7 <= 0"]),
    Problem("106", "x1 + x2 + x3", (5000, 5000, 5000, 200, 350, 150, 225, 425), (7049.330923,),
            ["0.0025*(x4 + x6) <= 1", "0.0025*(x5 + x7 - x4) <= 1", "0.01*(x8 - x5) <= 1",
             "x1*x6 - 833.33252*x4 - 100*x1 + 83333.333 >= 0",
             "x2*x7 - 1250*x5 - x2*x4 + 1250*x4 >= 0", "x3*x8 - 1250000 - x3*x5 + 2500*x5 >= 0"],
            [(100, 1e4), (1e3, 1e4), (1e3, 1e4)] + [(10, 1e3)] * 5),
    Problem("108", "-0.5*(x1*x4 - x2*x3 + x3*x9 - x5*x9 + x5*x8 - x6*x7)", [1] * 9, (-0.8660254,),
            ["x3**2 + x4**2 <= 1", "x9**2 <= 1", "x5**2 + x6**2 <= 1", "x1**2 + (x2 - x9)**2 <= 1",
             "(x1 - x5)**2 + (x2 - x6)**2 <= 1", "(x1 - x7)**2 + (x2 - x8)**2 <= 1",
             "(x3 - x5)**2 + (x4 - x6)**2 <= 1", "(x3 - x7)**2 + (x4 - x8)**2 <= 1",
             "x7**2 + (x8 - x9)**2 <= 1", "x1*x4 >= x2*x3", "x3*x9 >= 0", "x5*x9 <= 0",
             "x5*x8 >= x6*x7"], [FREE] * 8 + [PLUS]),
    Problem("113", "x1**2 + x2**2 + x1*x2 - 14*x1 - 16*x2 + (x3 - 10)**2 + 4*(x4 - 5)**2"
            " + (x5 - 3)**2 + 2*(x6 - 1)**2 + 5*x7**2 + 7*(x8 - 11)**2 + 2*(x9 - 10)**2"
            " + (x10 - 7)**2 + 45", (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), (24.3062091,),
            ["4*x1 + 5*x2 - 3*x7 + 9*x8 <= 105", "10*x1 - 8*x2 - 17*x7 + 2*x8 <= 0",
             "-8*x1 + 2*x2 + 5*x9 - 2*x10 <= 12",
             "3*(x1 - 2)**2 + 4*(x2 - 3)**2 + 2*x3**2 - 7*x4 <= 120",
             "5*x1**2 + 8*x2 + (x3 - 6)**2 - 2*x4 <= 40",
             "0.5*(x1 - 8)**2 + 2*(x2 - 4)**2 + 3*x5**2 - x6 <= 30",
             "x1**2 + 2*(x2 - 2)**2 - 2*x1*x2 + 14*x5 - 6*x6 <= 0",
             "-3*x1 + 6*x2 + 12*(x9 - 8)**2 - 7*x10 <= 0"]),
]
# fmt: on
