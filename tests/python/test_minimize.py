"""minimize on functions and on formulas, against known answers and the program."""

import os
import signal
import threading

import caputo
import numpy as np
import pytest
from numpy.testing import assert_allclose

CENTRES = np.array([[1.0, 0], [0, 1]])
FORMULAS = ["(x1-1)^2 + x2^2", "x1^2 + (x2-1)^2"]


def values(x):
    return np.square(x - CENTRES).sum(1)


def gradients(x):
    return 2 * (x - CENTRES)


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def rosenbrock_gradient(x):
    return [-400 * x[0] * (x[1] - x[0] ** 2) - 2 * (1 - x[0]), 200 * (x[1] - x[0] ** 2)]


@pytest.mark.parametrize("method", ["moaocfgd", "mgda"])
def test_functions_and_formulas_end_where_the_program_does(program, method):
    flags = [word for formula in FORMULAS for word in ("--objective", formula)]
    (theirs,) = program("solve", *flags, "--start", "3,2", "--method", method)["runs"]
    start = np.array([3, 2])
    for end in (
        caputo.minimize(values, gradients, start, method=method),
        caputo.minimize(FORMULAS, x0=start, method=method),
    ):
        assert end.status == theirs["status"] == "converged"
        assert_allclose(end.x, theirs["x"], atol=1e-5)
        assert_allclose(end.values, values(end.x))
        assert end.history["f1"][0] == 8
    assert start.tolist() == [3, 2]


def test_one_objective_needs_no_extra_axis(tmp_path):
    end = caputo.minimize(rosenbrock, rosenbrock_gradient, [-1.2, 1])
    assert_allclose(end.x, [1, 1], atol=1e-5)
    assert "converged" in repr(end)
    assert "<svg" in end.report(tmp_path / "end.html").read_text()


def test_bounds_and_constraints_are_scipys():
    square = {"values": lambda x: x @ x, "gradients": lambda x: 2 * x, "x0": [3, 3, 3]}
    at_least_two = {"type": "ineq", "fun": lambda x: x[0] - 2, "jac": lambda x: [1, 0, 0]}
    sum_is_one = {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like}
    bounds = [(None, None), (0.5, None), (None, 9)]
    end = caputo.minimize(**square, constraints=[at_least_two, sum_is_one], bounds=bounds)
    assert_allclose(end.x, [2, 0.5, -1.5], atol=1e-6)
    assert_allclose(caputo.minimize(**square, bounds=(1, 4)).x, [1, 1, 1])
    by_name = caputo.minimize(
        "a^2 + b^2 + c^2", constraints=["a >= 2", "a + b + c = 1"], bounds={"b": (0.5, None)}
    )
    assert_allclose(by_name.x, end.x, atol=1e-6)


def test_a_run_with_no_feasible_point_raises_with_its_result():
    with pytest.raises(caputo.DataError, match="feasible") as caught:
        caputo.minimize("x^2", constraints=["x >= 2", "x <= 1"])
    assert caught.value.result.status == "infeasible"
    assert caught.value.result.violation >= 0.5 - 1e-9


def test_a_front_has_a_row_for_each_point():
    front = caputo.minimize(values, gradients, bounds=[(-2, 2)] * 2, front=9)
    assert front.x.shape == front.values.shape == (9, 2)
    assert_allclose(front.x.sum(1), 1, atol=1e-5)
    assert_allclose(front.values.min(0), 0, atol=1e-6)


@pytest.mark.parametrize("exception", [LookupError("mine"), KeyboardInterrupt(), SystemExit(3)])
def test_an_exception_in_a_callback_comes_back_as_itself(exception):
    calls = []

    def failing(x):
        calls.append(x)
        if len(calls) == 3:
            raise exception
        return gradients(x)

    with pytest.raises(type(exception)) as caught:
        caputo.minimize(values, failing, [3, 2])
    assert caught.value is exception
    assert caught.traceback[-1].name == "failing"
    assert len(calls) == 3


def test_ctrl_c_ends_a_long_run_on_formulas():
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        caputo.minimize(
            "x^2", x0=[1], method="gd", step="constant", lr=1e-15, steps=10**9, tolerance=0
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((values, lambda x: 2 * x, [3, 2]), r"gradients returned the shape \[2\].*\[2, 2\]"),
        ((values, lambda x: None, [3, 2]), "gradients returned None"),
        ((values, None, [3, 2]), "needs its gradients"),
        ((values, gradients), "x0"),
        (("x^2", [1]), "x0="),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(caputo.ArgumentError, match=message):
        caputo.minimize(*arguments)
