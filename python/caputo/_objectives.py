"""Python functions as a caputo_objectives."""

from collections.abc import Callable, Mapping, Sequence
from ctypes import CFUNCTYPE, POINTER, c_double, c_int, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caputo._callbacks import Callbacks
from caputo._library import Doubles, Sized, address, doubles
from caputo.errors import ArgumentError

Function = Callable[[Doubles], ArrayLike]
Constraint = Mapping[str, Any]

_Callback = CFUNCTYPE(c_int, c_void_p, POINTER(c_double), POINTER(c_double))


def _rows(name: str, result: object, *shape: int) -> Doubles:
    """Axes of length 1 may be left out, but nothing is broadcast or transposed."""
    rows = doubles(result) if result is not None else np.zeros(0)  # type: ignore[arg-type]
    if rows.squeeze().shape != tuple(length for length in shape if length != 1):
        got = "None" if result is None else f"the shape {list(rows.shape)}"
        raise ArgumentError(f"{name} returned {got}, where the shape {list(shape)} is needed")
    return rows.reshape(shape)


class Objectives(Sized):
    _fields_ = [
        *((name, c_size_t) for name in ("variable_count", "objective_count")),
        ("context", c_void_p),
        *((name, _Callback) for name in ("values", "gradients", "second_derivatives")),
        *((name, c_void_p) for name in ("lower", "upper")),
        *((name, c_size_t) for name in ("constraint_count", "equality_count")),
        *((name, _Callback) for name in ("constraints", "constraint_gradients")),
    ]

    def __init__(self, callbacks: Callbacks, point: Doubles) -> None:
        """The functions are called once at `point`, to learn how many rows they give."""
        super().__init__(variable_count=len(point))
        self._callbacks, self._point = callbacks, point

    def _callback(self, name: str, function: Function, *shape: int) -> Any:
        def fill(x: Any, out: Any) -> int:
            # A copy, since the function may change or keep it.
            point = np.ctypeslib.as_array(x, self._point.shape).copy()
            np.ctypeslib.as_array(out, shape)[:] = _rows(name, function(point), *shape)
            return 0

        return self._callbacks.wrap(_Callback, fill, failure=1)

    def set_objectives(self, values: Function, **derivatives: Function | None) -> None:
        self.objective_count = count = np.size(values(self._point.copy()))
        self.values = self._callback("values", values, count)
        for name, function in derivatives.items():
            if function is not None:
                setattr(self, name, self._callback(name, function, count, len(self._point)))

    def set_bounds(self, bounds: Doubles) -> None:
        self._bounds = doubles(bounds.T)
        self.lower, self.upper = map(address, self._bounds)
        self._point = self._point.clip(*self._bounds)

    def set_constraints(self, constraints: Sequence[Constraint]) -> None:
        """SciPy's dicts keep "ineq" at 0 or more. The library's rows are at most 0, and follow its
        equalities."""
        for constraint in constraints:
            is_whole = isinstance(constraint, Mapping) and constraint.keys() == {
                "type",
                "fun",
                "jac",
            }
            if not is_whole or constraint["type"] not in ("eq", "ineq"):
                raise ArgumentError(
                    'a constraint on functions is {"type": "eq" or "ineq", "fun": f, "jac": g}, '
                    "for f(x) = 0 or f(x) >= 0"
                )
        ordered = sorted(constraints, key=lambda constraint: constraint["type"] != "eq")
        counts = [np.size(constraint["fun"](self._point.copy())) for constraint in ordered]
        pairs = list(zip(ordered, counts, strict=True))
        self.constraint_count = sum(counts)
        self.equality_count = sum(
            count for constraint, count in pairs if constraint["type"] == "eq"
        )

        def stacked(key: str, *width: int) -> Any:
            def function(x: Doubles) -> Doubles:
                parts = [
                    _rows(f'a constraint\'s "{key}"', c[key](x.copy()), k, *width) for c, k in pairs
                ]
                return -np.concatenate(parts)

            return self._callback(key, function, sum(counts), *width)

        self.constraints = stacked("fun")
        self.constraint_gradients = stacked("jac", len(self._point))
