"""Multi-objective training and optimisation with Caputo fractional gradients.

`caputo.torch` and `caputo.optuna` are imported by name, and need those packages.
"""

from caputo._library import version as _version
from caputo._minimize import Minima, Minimum, minimize
from caputo._model import Model, Task, load, predict
from caputo._report import Result
from caputo._search import Search, search
from caputo._train import Front, train
from caputo.errors import (
    ArgumentError,
    CaputoWarning,
    DataError,
    DeviceError,
    Error,
    FileError,
    OutOfMemoryError,
)

__version__ = _version()

__all__ = [
    "ArgumentError",
    "CaputoWarning",
    "DataError",
    "DeviceError",
    "Error",
    "FileError",
    "Front",
    "Minima",
    "Minimum",
    "Model",
    "OutOfMemoryError",
    "Result",
    "Search",
    "Task",
    "load",
    "minimize",
    "predict",
    "search",
    "train",
]
