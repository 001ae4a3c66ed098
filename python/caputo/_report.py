"""Runs one of the library's commands, shows its messages and progress, and keeps its results."""

import contextlib
import csv
import ctypes
import html
import io
import json
import os
import sys
import warnings
from ctypes import CFUNCTYPE, POINTER, byref, c_char_p, c_double, c_int, c_void_p
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caputo import _library
from caputo._callbacks import Callbacks
from caputo._library import Handle, Sized, call
from caputo.errors import CaputoWarning

History = dict[str, NDArray[Any]]
_RESULT, _NOTE, _WARNING = range(3)


class _Progress(ctypes.Structure):
    _fields_ = [
        *((name, c_char_p) for name in ("unit", "label")),
        *((name, c_double) for name in ("done", "total", "rate")),
    ]


_OnMessage = CFUNCTYPE(None, c_void_p, c_int, c_char_p)
_OnProgress = CFUNCTYPE(None, c_void_p, POINTER(_Progress))
_ShouldStop = CFUNCTYPE(c_int, c_void_p)


class _Options(Sized):
    _fields_ = [
        ("context", c_void_p),
        ("on_message", _OnMessage),
        ("on_progress", _OnProgress),
        ("should_stop", _ShouldStop),
        *((name, c_int) for name in ("omit_text", "omit_json", "keep_files")),
    ]


class Display:
    """Messages, and under them one line of progress that a terminal or a notebook redraws."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._redraws = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._width = 0

    def status(self, line: str) -> None:
        if self._redraws and not self._quiet and (line or self._width):
            print(f"\r{line:{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
            self._width = len(line)

    def progress(self, label: str, done: float, total: float, unit: str) -> None:
        self.status(f"{label}  {done:.0f}{f' of {total:.0f}' if total else ''} {unit}".lstrip())

    def print(self, text: str) -> None:
        self.status("")
        if not self._quiet:
            print(text, end="", file=sys.stderr, flush=True)


def read_columns(table: str) -> History:
    """The columns of one of the library's CSV files, as numbers where they all are."""
    names, *rows = list(csv.reader(io.StringIO(table))) or [[]]
    columns: History = {}
    for index, name in enumerate(names):
        cells = [row[index] for row in rows]
        columns[name] = np.array(cells)
        for number in (float, int):
            with contextlib.suppress(ValueError, OverflowError):
                columns[name] = np.array([number(cell or "nan") for cell in cells])
    return columns


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.urandom(6).hex()}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """What every call returns."""

    summary: dict[str, Any] = field(default_factory=dict)
    """The object that the command prints under `--json`."""
    history: History = field(default_factory=dict)
    """Columns by name, with the rows of the command's CSV file; `pandas.DataFrame` takes it."""
    _text: str = ""
    _page: str = ""

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Writes the page of tables and plots to an .html file, or as report.html in a folder."""
        if not self._page:
            raise ValueError("there is no report, since this result did not come with one")
        path = Path(path).expanduser()
        page = path if path.suffix.lower() in (".html", ".htm") else path / "report.html"
        write_atomically(page, _library.encode(self._page))
        return page

    def __repr__(self) -> str:
        return self._text.strip()

    def _repr_html_(self) -> str:
        shown = f"<pre>{html.escape(repr(self))}</pre>"
        if not self._page:
            return shown
        frame = 'sandbox style="width:100%;height:36em;border:0;background:white"'
        return (
            f"{shown}<details><summary>Report</summary>"
            f'<iframe {frame} srcdoc="{html.escape(self._page)}"></iframe></details>'
        )


class Report(Callbacks):
    """A caputo_report, for one command that is called inside `with`."""

    def __init__(self, quiet: bool, shows_results: bool = True) -> None:
        super().__init__()
        self._shows_results = shows_results
        self._display = Display(quiet)
        self._warnings: list[str] = []
        options = _Options(
            on_message=self.wrap(_OnMessage, self._show_message),
            on_progress=self.wrap(_OnProgress, self._show_progress),
            should_stop=self.wrap(_ShouldStop, lambda: 0, failure=1),
            keep_files=1,
        )
        self._as_parameter_ = Handle("report", byref(options))

    def _show_message(self, kind: int, message: bytes) -> None:
        text = _library.decode(message)
        if kind == _WARNING:
            self._warnings.append(_library.respell(text))
        elif kind == _NOTE:
            self._display.print(f"note: {_library.respell(text)}\n")
        elif self._shows_results:
            self._display.print(text)

    def _show_progress(self, progress: Any) -> None:
        if not progress:
            return self._display.status("")
        now = progress.contents
        label, unit = _library.decode(now.label), _library.decode(now.unit)
        return self._display.progress(label, now.done, now.total, unit)

    def __exit__(self, *failure: object) -> None:
        self._display.status("")
        super().__exit__(*failure)
        for message in self._warnings:
            warn(message)

    def _string(self, function: str, *arguments: object) -> str:
        text = c_char_p()
        call(function, self, *arguments, byref(text))
        return _library.decode(text.value or b"")

    def file(self, name: str) -> str:
        return str(_library.get(c_char_p, "report_file", self, name) or "")

    def summary(self) -> dict[str, Any]:
        return dict(json.loads(self._string("report_json", None)))

    def fields(self, history_file: str = "") -> dict[str, Any]:
        """Those of a Result."""
        return {
            "summary": self.summary(),
            "history": read_columns(self.file(history_file)),
            "_text": self._string("report_text"),
            "_page": self.file("report.html"),
        }


def warn(message: str) -> None:
    """Warns at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "caputo":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CaputoWarning, stacklevel=level)
