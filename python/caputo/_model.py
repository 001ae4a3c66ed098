"""A trained network, which is its weights file and what its run reported."""

import os
import re
import tempfile
import threading
from ctypes import byref, c_char_p, c_int, c_void_p
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caputo import _frames, _library, _settings
from caputo._library import Doubles, Handle, call, get
from caputo._report import Report, Result, read_columns, write_atomically
from caputo.errors import ArgumentError, FileError

WEIGHTS = "model.safetensors"


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    classes: NDArray[Any] | None
    """In the order of the probabilities; None for a task that predicts a number."""


def _as_labels(names: list[str]) -> NDArray[Any]:
    """The library knows classes by their names, which stay words unless they all read otherwise."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names):
        return np.array([int(name) for name in names])
    if all(re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]*[1-9])?", name) for name in names):
        return np.array([float(name) for name in names])
    if all(name.lower() in ("false", "true") for name in names):
        return np.array([name.lower() == "true" for name in names])
    return np.array(names)


class _Predictor:
    def __init__(self, weights: str, settings: dict[str, object]) -> None:
        handle = _settings.create("predict", settings)
        self._as_parameter_ = Handle("predictor", weights, handle, maker="predictor_open")
        self._lock = threading.Lock()
        schema = c_void_p(get(c_void_p, "predictor_schema", self))
        self.tasks = [
            (
                str(get(c_char_p, "schema_task_name", schema, task)),
                list(_library.listed(c_char_p, "schema_class_name", schema, task)),
            )
            for task in range(get(c_int, "schema_task_count", schema))
        ]

    def run(self, x: Any) -> list[Doubles]:
        """Each task's probabilities, or its one column of numbers."""
        frame = _frames.Frame(x)
        widths = [len(classes) or 1 for _, classes in self.tasks]
        outputs = np.zeros((frame.count, sum(widths)))
        with self._lock, Report(quiet=True) as report:
            call("predictor_run", self, byref(frame), report, outputs)
        return np.split(outputs, np.cumsum(widths)[:-1], axis=1)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Model(Result):
    """`history` has each epoch's scores. It can be pickled."""

    _weights: bytes
    _running: dict[str, object] = field(default_factory=dict)
    """The settings that say where it runs."""
    _word_tasks: frozenset[str] = frozenset()
    """Those whose labels were given as text, and so come back as text."""

    def _on_disk(self, folder: str) -> str:
        Path(folder, WEIGHTS).write_bytes(self._weights)
        return str(Path(folder, WEIGHTS))

    @cached_property
    def _predictor(self) -> _Predictor:
        with tempfile.TemporaryDirectory() as folder:
            return _Predictor(self._on_disk(folder), self._running)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_predictor"}

    @property
    def tasks(self) -> list[Task]:
        return [
            Task(
                name,
                (np.array if name in self._word_tasks else _as_labels)(names) if names else None,
            )
            for name, names in self._predictor.tasks
        ]

    def predict(self, x: Any) -> NDArray[Any]:
        """Classes as their labels, and numbers in their units: [n], or [n, tasks] for several."""
        columns = [
            outputs[:, 0] if task.classes is None else task.classes[outputs.argmax(1)]
            for task, outputs in zip(self.tasks, self._predictor.run(x), strict=True)
        ]
        if len(columns) == 1:
            return columns[0]
        kinds = {column.dtype.kind for column in columns}
        return np.stack(columns, 1, dtype=None if len(kinds) == 1 or kinds == {*"if"} else object)

    def predict_proba(self, x: Any) -> Any:
        """[n, classes], or for several tasks a list of those, with None for a number."""
        tasks = self.tasks
        if all(task.classes is None for task in tasks):
            raise ArgumentError("the model predicts numbers, which have no probabilities")
        pairs = zip(tasks, self._predictor.run(x), strict=True)
        chances = [None if task.classes is None else outputs for task, outputs in pairs]
        return chances if len(chances) > 1 else chances[0]

    def evaluate(self, x: Any = None, y: Any = None, **settings: object) -> Result:
        """`caputo eval`, on rows and their labels, or with `data=` on a set's test samples."""
        handle = _settings.create("eval", self._running | settings)
        with tempfile.TemporaryDirectory() as folder, Report(quiet=True) as report:
            if x is None:
                call("eval", self._on_disk(folder), handle, report)
            else:
                labels = _frames.label_columns(y, [task.name for task in self.tasks])
                frame = _frames.Frame(x, labels)
                call("eval_frame", self._on_disk(folder), byref(frame), handle, report)
        return Result(**report.fields())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a safetensors file, which `caputo.load` and the program read."""
        path = Path(path).expanduser()
        write_atomically(path / WEIGHTS if path.is_dir() else path, self._weights)

    def __repr__(self) -> str:
        return super().__repr__() or f"Model of {', '.join(task.name for task in self.tasks)}"


def read_folder(folder: Path) -> dict[str, Any]:
    """The fields of a Model that a run folder, or a weights file, holds."""

    def text(name: str) -> str:
        return _library.decode((folder / name).read_bytes()) if (folder / name).is_file() else ""

    try:
        weights = (folder / WEIGHTS if folder.is_dir() else folder).read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {error.filename}: {error.strerror}") from None
    return {
        "_weights": weights,
        "history": read_columns(text("metrics.csv")),
        "_page": text("report.html"),
    }


@_settings.documents("predict")
def load(path: str | os.PathLike[str], **settings: object) -> Model:
    """Opens a weights file or a run folder, of this release or an earlier one."""
    path = Path(path).expanduser()
    # First, so that the library's errors name the caller's file.
    predictor = _Predictor(str(path), settings)
    model = Model(**read_folder(path), _running=settings)
    vars(model)["_predictor"] = predictor
    return model


def predict(model: Model | str | os.PathLike[str], x: Any, **settings: object) -> NDArray[Any]:
    """`Model.predict`, also for a weights file or a run folder, with the keywords of `load`."""
    if not isinstance(model, Model):
        return load(model, **settings).predict(x)
    return (replace(model, _running=settings) if settings else model).predict(x)
