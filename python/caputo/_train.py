"""Training one network, or a front of them."""

import tempfile
from collections.abc import Iterator
from ctypes import byref, c_int, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

from caputo import _frames, _ranks, _settings
from caputo._library import Handle, call, get
from caputo._model import WEIGHTS, Model, read_folder
from caputo._report import Report, Result
from caputo.errors import ArgumentError


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Front(Result):
    """Networks in the order of the first objective's held-out value, as are `history`'s rows."""

    models: list[Model]

    def __len__(self) -> int:
        return len(self.models)

    def __getitem__(self, index: int) -> Model:
        return self.models[index]

    def __iter__(self) -> Iterator[Model]:
        return iter(self.models)


def _read_rows(
    x: Any, labels: _frames.Columns, test: Any, settings: Handle, report: Report
) -> Handle:
    if test is None or test is False:
        held_out = None if test is None else byref(_frames.Frame())
    elif labels and not (isinstance(test, tuple) and len(test) == 2):
        raise ArgumentError("test must be a pair (x, y), or False to train on every row")
    else:
        test_x, test_y = test if labels else (test, None)
        held_out = byref(_frames.Frame(test_x, _frames.label_columns(test_y, list(labels))))
    rows = byref(_frames.Frame(x, labels))
    return Handle("data", settings, rows, held_out, report, maker="data_from_frames")


def _is_front(settings: dict[str, Any]) -> bool:
    resumed = settings.get("resume")
    if resumed is not None:
        return Path(resumed, "front-checkpoint.json").exists()
    return bool(get(c_int, "settings_has", _settings.create("train", settings), "front"))


@overload
def train(x: Any = None, y: Any = None, *, front: None = None, **settings: Any) -> Model: ...
@overload
def train(x: Any = None, y: Any = None, *, front: int, **settings: Any) -> Front: ...
@_settings.documents("train")
def train(
    x: Any = None,
    y: Any = None,
    *,
    test: Any = None,
    quiet: bool = False,
    communicator: Any = None,
    **settings: Any,
) -> Model | Front:
    """Trains a network on several objectives, or with `front` a Front of them.

    `x` is an array of rows or pictures, or a data frame, and `y` is [n] or [n, tasks]. Without `y`,
    `label` names columns of `x`; without either, `data` names a set or a file. A seeded share of
    the rows is held out and scored, unless `test` is a pair (x, y) to score, or False.

    Under mpirun the ranks train one model together. `communicator` may be one of mpi4py's, or False
    to train alone.
    """
    if x is None and (y is not None or test is not None):
        raise ArgumentError("y and test go with x")
    if x is not None and (isinstance(x, str | Path) or settings.get("data") is not None):
        raise ArgumentError("give either the rows as x, or the name of a set or a file as data=")
    labels = _frames.label_columns(y)
    if labels and settings.get("label") is None:
        settings["label"] = list(labels)
    if isinstance(start := settings.get("weights"), Model):
        settings["weights"] = None
    kept: dict[str, Any] = {
        "_running": {name: settings.get(name) for name in ("threads", "device")},
        "_word_tasks": _frames.word_columns(labels or _frames.named_columns(x) or {}),
    }
    is_front = _is_front(settings)
    with tempfile.TemporaryDirectory() as folder, _ranks.joined(communicator) as ranks:
        if isinstance(start, Model):
            start.save(weights := Path(folder, "start.safetensors"))
            settings["weights"] = weights
        is_unsaved = settings.get("out") is None and settings.get("resume") is None
        if is_front and is_unsaved:
            if ranks:
                raise ArgumentError("among ranks, a front needs out=, a folder that they all see")
            settings["out"] = Path(folder, "front")
        handle = _settings.create("train", settings)
        with Report(quiet) as report:
            data = None if x is None else _read_rows(x, labels, test, handle, report)
            arrays = data and c_void_p(get(c_void_p, "data_arrays", data))
            if is_front:
                call("train_front", handle, arrays, ranks, report)
            else:
                with Handle("run", handle, arrays, ranks, report) as run:
                    call("run_train", run)
                    trainer = c_void_p(get(c_void_p, "run_trainer", run))
                    call("trainer_save_here", trainer, str(Path(folder, WEIGHTS)))
        if not is_front:
            weights_file = Path(folder, WEIGHTS).read_bytes()
            return Model(**report.fields("metrics.csv"), _weights=weights_file, **kept)
        fields = report.fields("front.csv")
        points = fields["summary"]["front"]
        models = [Model(**read_folder(Path(p["run"])), summary=p, **kept) for p in points]
        for point in points if is_unsaved else []:
            point["run"] = None
        return Front(**fields, models=models)
