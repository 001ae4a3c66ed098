"""Keywords, which are the rows of the library's table of settings."""

import ctypes
import numbers
import os
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from ctypes import POINTER, c_char_p, c_int, c_uint
from typing import Any, TypeVar

import numpy as np

from caputo import _library
from caputo._library import Handle, call
from caputo.errors import ArgumentError

_REPEATABLE, _OF_OBJECTIVE = 1, 2
Function = TypeVar("Function", bound=Callable[..., Any])


class _Setting(ctypes.Structure):
    _fields_ = [
        *((name, c_char_p) for name in ("name", "placeholder", "default_value")),
        ("kind", c_int),
        ("properties", c_uint),
    ]


def _properties(job: str, keyword: str) -> int:
    row = _library.get(POINTER(_Setting), "setting_find", job, keyword)
    return int(row.contents.properties) if row else 0


def as_text(keyword: str, value: object) -> str:
    """The value as it would be typed after a flag."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0")
    if hasattr(value, "tolist"):
        return as_text(keyword, value.tolist())
    if isinstance(value, list | tuple | range):
        return ",".join(as_text(keyword, item) for item in value)
    raise ArgumentError(f"{keyword}: {value!r} is not a text, a number or a list of them")


def _repeats(keyword: str, value: Any) -> list[Any]:
    """The values of a repeatable setting. A list of plain numbers is one value, such as a point."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return [f"{name}={as_text(keyword, item)}" for name, item in value.items()]
    if not isinstance(value, list | tuple):
        return [value]
    is_point = keyword in ("start", "ceiling", "bounds")
    return [value] if is_point and all(isinstance(v, numbers.Real) for v in value) else list(value)


def entries(job: str, keywords: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """Keywords have no order that matters, so a penalty or a ceiling is set before any objective,
    where it holds for all of them. One objective's own go in a dict with it."""
    given = {keyword: value for keyword, value in keywords.items() if value is not None}
    for keyword in sorted(given, key=lambda name: not _properties(job, name) & _OF_OBJECTIVE):
        value = given[keyword]
        if not _properties(job, keyword) & _REPEATABLE:
            yield keyword, as_text(keyword, value)
        elif keyword == "objective":
            yield from _objectives(job, value if isinstance(value, list | tuple) else [value])
        else:
            yield from ((keyword, as_text(keyword, item)) for item in _repeats(keyword, value))


def _objectives(job: str, objectives: Iterable[object]) -> Iterator[tuple[str, str]]:
    for objective in objectives:
        own = dict(objective) if isinstance(objective, Mapping) else {"objective": objective}
        yield "objective", as_text("objective", own.pop("objective", None))
        for keyword in own:
            if not _properties(job, keyword) & _OF_OBJECTIVE:
                raise ArgumentError(f"{keyword} does not belong to a single objective")
        yield from entries(job, own)


def create(job: str, keywords: Mapping[str, object]) -> Handle:
    settings = Handle("settings", job)
    for keyword, text in entries(job, keywords):
        call("settings_set", settings, keyword, text)
    return settings


def documents(job: str) -> Callable[[Function], Function]:
    """Adds the job's keywords to a function's docstring."""

    def document(function: Function) -> Function:
        lines = [textwrap.dedent(f"    {function.__doc__}").strip(), "", "Keywords:"]
        for row in _library.listed(POINTER(_Setting), "setting_at", job):
            keyword = _library.decode(row.contents.name).replace("-", "_")
            about = _library.written("setting_help", row, _library.SPELL_KEYWORD)
            lines += textwrap.wrap(
                f"{keyword}: {about}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
        function.__doc__ = "\n".join(lines)
        return function

    return document
