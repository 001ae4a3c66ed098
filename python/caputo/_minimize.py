"""Minimising Python functions or formulas, in double precision."""

from collections.abc import Mapping, Sequence
from ctypes import byref
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from caputo import _settings
from caputo._library import Doubles, call, doubles
from caputo._objectives import Constraint, Function, Objectives
from caputo._report import Report, Result
from caputo.errors import ArgumentError, Error

Formulas = str | Sequence[str | Mapping[str, object]]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Minimum(Result):
    """Where one run ended. `history` has its values at each step."""

    x: Doubles
    values: Doubles
    status: str
    """"converged", or how the run fell short of that, such as "stalled" or "max-steps"."""
    iterations: int
    violation: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Minima(Result):
    """Where several runs ended, with a row for each."""

    x: Doubles
    values: Doubles
    status: list[str]
    iterations: list[int]
    violation: Doubles


def _result(report: Report, is_several: bool) -> Minimum | Minima | None:
    fields = report.fields("history.csv")
    runs = fields["summary"].get("runs")
    if not runs:
        return None
    for key in ("x", "values", "status", "iterations", "violation"):
        column = [run[key] for run in runs]
        rows = column if key in ("status", "iterations") else doubles(column)
        fields[key] = rows if is_several else rows[0]
    return Minima(**fields) if is_several else Minimum(**fields)


def _box(bounds: Any) -> Doubles:
    """[2] or [n][2], from pairs in which None is no bound, or from SciPy's Bounds."""
    pairs = np.stack([bounds.lb, bounds.ub], -1).squeeze() if hasattr(bounds, "lb") else bounds
    given = np.array(pairs, object)
    if given.ndim not in (1, 2) or given.shape[-1] != 2:
        raise ArgumentError("bounds must be one pair (low, high), or such a pair for each variable")
    return doubles(np.where(np.equal(given, None), [-np.inf, np.inf], given))  # type: ignore[call-overload]


def _any_point(x0: ArrayLike | None, box: Doubles | None, settings: Mapping[str, Any]) -> Doubles:
    if x0 is not None:
        return doubles(x0)
    if box is not None and box.ndim == 2:
        return np.ones(len(box))
    if settings.get("dim") is None:
        raise ArgumentError(
            "give x0, dim or each variable's bounds, to say how many variables there are"
        )
    return np.ones(settings["dim"])


@overload
def minimize(
    values: Function | Formulas | None = None,
    gradients: Function | None = None,
    x0: ArrayLike | None = None,
    *,
    front: None = None,
    starts: None = None,
    **settings: Any,
) -> Minimum: ...
@overload
def minimize(
    values: Function | Formulas | None = None,
    gradients: Function | None = None,
    x0: ArrayLike | None = None,
    *,
    front: int | None = None,
    starts: int | None = None,
    **settings: Any,
) -> Minima: ...
@_settings.documents("solve")
def minimize(
    values: Function | Formulas | None = None,
    gradients: Function | None = None,
    x0: ArrayLike | None = None,
    *,
    second_derivatives: Function | None = None,
    bounds: Any = None,
    constraints: Constraint | str | Sequence[Constraint] | Sequence[str] = (),
    quiet: bool = False,
    **settings: Any,
) -> Minimum | Minima:
    """Descends from `x0` until no direction lowers all the objectives.

    `values(x)` is [m] and `gradients(x)` is [m, n]. `second_derivatives(x)`, the diagonals of the
    Hessians, is [m, n] too, and saves calls. `bounds` and `constraints` are as in SciPy. `values`
    may instead be formulas, with `constraints` such as "x + y <= 1" and `bounds` by name.

    With `front` or `starts`, the result has a row for each run. A run that diverges, or finds no
    feasible point, raises a DataError whose `result` is what it found.
    """
    if x0 is not None and np.ndim(x0) > 1:
        raise ArgumentError(f"x0 has the shape {list(np.shape(x0))}; give one point, as a vector")
    if x0 is not None and "start" in settings:
        raise ArgumentError("give x0 or start, not both")
    settings.setdefault("start", None if x0 is None else doubles(x0))
    listed: Sequence[Any] = [constraints] if isinstance(constraints, str | Mapping) else constraints
    box = None if bounds is None or isinstance(bounds, Mapping) else _box(bounds)
    report = Report(quiet, shows_results=False)
    arguments: list[object] = [report]
    if callable(values):
        if gradients is None:
            raise ArgumentError("a function needs its gradients; a formula brings its own")
        start = settings["start"]
        point = _any_point(None if start is None else np.atleast_2d(start)[0], box, settings)
        objectives = Objectives(report, point)
        if box is not None:
            if box.ndim == 2 and len(box) != len(point):
                raise ArgumentError(f"there are {len(point)} variables, and bounds for {len(box)}")
            objectives.set_bounds(np.broadcast_to(box, (len(point), 2)))
        objectives.set_objectives(
            values, gradients=gradients, second_derivatives=second_derivatives
        )
        if listed:
            objectives.set_constraints(listed)
        arguments.insert(0, byref(objectives))
    elif gradients is not None or second_derivatives is not None:
        raise ArgumentError("formulas bring their own derivatives; give the start as x0=")
    else:
        settings |= {"objective": values} if values is not None else {}
        settings |= {"constraint": listed} if listed else {}
        if box is not None:
            settings["bounds"] = box if box.ndim == 1 else dict(enumerate(box, 1))
    if isinstance(bounds, Mapping):
        settings["bounds"] = {name: _box(pair) for name, pair in bounds.items()}
    is_several = np.ndim(settings["start"]) > 1 or any(settings.get(k) for k in ("front", "starts"))
    handle = _settings.create("solve", settings)
    try:
        with report:
            call("solve_objectives" if callable(values) else "solve", handle, *arguments)
    except Error as error:
        error.result = error.result or _result(report, is_several)
        raise
    result = _result(report, is_several)
    assert result is not None
    return result
