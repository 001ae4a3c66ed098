"""Arrays and data frames as a caputo_frame. The library decides what their columns mean."""

import ctypes
from collections.abc import Mapping
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_void_p
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caputo._library import Sized, address, encode
from caputo.errors import ArgumentError

Columns = dict[str, NDArray[Any]]


class _Column(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("numbers", c_void_p), ("texts", POINTER(c_char_p))]


def as_array(values: Any) -> NDArray[Any]:
    """Also of a tensor, a sparse matrix, or a masked array, whose gaps become None."""
    if hasattr(values, "detach"):
        values = values.detach().cpu()
    if hasattr(values, "toarray"):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.array(values.tolist()) if np.any(values.mask) else values.data
    if hasattr(values, "isna") and values.ndim == 1 and not isinstance(values.dtype, np.dtype):
        return np.asarray(values.to_numpy(object, na_value=None))
    return np.asarray(values)


def named_columns(table: Any) -> Columns | None:
    """Those of a data frame, a dict or a structured array; None for anything else."""
    if isinstance(table, Mapping):
        names = list(table)
    elif hasattr(table, "columns"):
        names = list(getattr(table, "column_names", table.columns))
    elif isinstance(table, np.ndarray) and table.dtype.names:
        names = list(table.dtype.names)
    else:
        return None
    if len(set(map(str, names))) < len(names):
        raise ArgumentError("two columns have the same name; rename one")
    return {str(name): as_array(table[name]) for name in names}


def label_columns(y: Any, tasks: list[str] | None = None) -> Columns:
    """Labels without names of their own take those of `tasks`."""
    if y is None:
        return {}
    if (columns := named_columns(y)) is not None:
        return columns
    labels = as_array(y)
    if labels.ndim not in (1, 2):
        raise ArgumentError(
            f"y has the shape {list(labels.shape)}; give [samples] or [samples, tasks]"
        )
    parts = [labels] if labels.ndim == 1 else list(labels.T)
    if tasks is None:
        name = getattr(y, "name", None)
        alone = name if isinstance(name, str) else "y"
        tasks = [alone] if len(parts) == 1 else [f"y{task}" for task in range(len(parts))]
    if len(tasks) != len(parts):
        raise ArgumentError(f"y has {len(parts)} columns, for the tasks {', '.join(tasks)}")
    return dict(zip(tasks, parts, strict=True))


def word_columns(columns: Columns) -> frozenset[str]:
    """The names of those whose first value is a text."""
    firsts = {
        name: next((v for v in values if not is_gap(v)), 0) for name, values in columns.items()
    }
    return frozenset(name for name, first in firsts.items() if isinstance(first, str | bytes))


def is_gap(value: Any) -> bool:
    return (
        value is None
        or (isinstance(value, float | np.floating) and isnan(value))
        or type(value).__name__ in ("NAType", "NaTType")
    )


def as_cell(value: Any) -> str:
    """As a CSV file would have it."""
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)


class Frame(Sized):
    rank: int
    _fields_ = [
        ("count", c_size_t),
        ("columns", POINTER(_Column)),
        ("column_count", c_size_t),
        *((name, c_void_p) for name in ("bytes", "floats")),
        ("rank", c_int),
        ("shape", c_size_t * 3),
    ]

    def __init__(self, x: Any = None, labels: Columns | None = None) -> None:
        super().__init__()
        self._arrays: list[NDArray[Any]] = []
        if x is None:
            return
        features = named_columns(x)
        if features is None:
            features = self._set_array(as_array(x))
        if shared := features.keys() & (labels or {}).keys():
            raise ArgumentError(f"both x and y have a column {shared.pop()!r}; drop it from x")
        columns = features | (labels or {})
        if not self.rank:
            self.count = len(next(iter(columns.values()), ()))
        for name, values in columns.items():
            if values.shape != (self.count,):
                raise ArgumentError(
                    f"{name!r} has the shape {list(values.shape)}, for {self.count} samples"
                )
        self.column_count = len(columns)
        self.columns = (_Column * len(columns))(*map(self._column, columns, columns.values()))

    def _kept(self, values: NDArray[Any], dtype: type) -> c_void_p:
        self._arrays.append(np.ascontiguousarray(values, dtype))
        return address(self._arrays[-1])

    def _set_array(self, array: NDArray[Any]) -> Columns:
        """Returns the columns that an array of words or gaps must be given as."""
        array = array[:, None] if array.ndim == 1 else array
        if array.ndim == 2 and array.dtype.kind not in "biuf":
            return {f"x{index}": column for index, column in enumerate(array.T)}
        if not 2 <= array.ndim <= 4 or array.dtype.kind not in "biuf":
            raise ArgumentError(
                f"x is {array.dtype} of the shape {list(array.shape)}; give a data frame, or "
                "numbers with an axis of samples and one to three more"
            )
        self.count, self.rank = len(array), array.ndim - 1
        self.shape[: self.rank] = array.shape[1:]
        if array.dtype == np.uint8:
            self.bytes = self._kept(array, np.uint8)
        else:
            self.floats = self._kept(array, np.float32)
        return {}

    def _column(self, name: str, values: NDArray[Any]) -> _Column:
        if values.dtype.kind in "iuf":
            return _Column(encode(name), self._kept(values, np.float64))
        cells = values.astype("datetime64[s]") if values.dtype.kind == "M" else values
        texts = [None if is_gap(cell) else encode(as_cell(cell)) for cell in cells.tolist()]
        return _Column(encode(name), None, (c_char_p * len(texts))(*texts))
