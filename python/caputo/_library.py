"""libcaputo through ctypes, which releases the GIL for the length of every call."""

import ctypes
import os
import weakref
from collections.abc import Iterator
from ctypes import byref, c_char, c_char_p, c_int, c_size_t, c_void_p
from itertools import count, takewhile
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from caputo import errors

Doubles = NDArray[np.float64]

_NATIVE = Path(__file__).parent / "native"
_BUILT = os.environ.get("CAPUTO_LIBRARY")
_LIBRARY = ctypes.CDLL(os.path.abspath(_BUILT or _NATIVE / "lib" / "libcaputo.so"))
PROGRAM = Path(_BUILT).with_name("caputo") if _BUILT else _NATIVE / "bin" / "caputo"

# By caputo_status.
_EXCEPTIONS = {
    1: errors.ArgumentError,
    2: errors.DataError,
    3: errors.FileError,
    4: errors.OutOfMemoryError,
    5: errors.DeviceError,
}
SPELL_KEYWORD = 1


class _Error(ctypes.Structure):
    _fields_ = [("status", c_int), ("message", c_char * 1020)]


class Sized(ctypes.Structure):
    """A struct that begins with its own size."""

    _fields_: ClassVar[Any] = [("size", c_size_t)]

    def __init__(self, **members: object) -> None:
        super().__init__(size=ctypes.sizeof(self), **members)


def encode(text: str) -> bytes:
    if "\0" in text:
        raise errors.ArgumentError(f"{text!r} holds a NUL character")
    return text.encode(errors="surrogateescape")


def decode(text: bytes) -> str:
    return text.decode(errors="surrogateescape")


def address(array: NDArray[Any]) -> c_void_p:
    """The pointer keeps the array alive, but a struct's member does not."""
    assert array.flags.c_contiguous
    return array.ctypes.data_as(c_void_p)


def doubles(values: ArrayLike) -> Doubles:
    return np.array(values, np.float64, order="C", ndmin=1)


def _converted(argument: object) -> object:
    if isinstance(argument, str):
        return encode(argument)
    return address(argument) if isinstance(argument, np.ndarray) else argument


def get(result: Any, function: str, *arguments: object) -> Any:
    """Calls caputo_`function`, which returns the C type `result`. A Python int is a C int."""
    pointer = _LIBRARY[f"caputo_{function}"]
    pointer.restype = result
    value = pointer(*map(_converted, arguments))
    return decode(value) if isinstance(value, bytes) else value


def call(function: str, *arguments: object) -> None:
    """Calls a function that returns a status, and whose last argument is the error."""
    error = _Error()
    if status := get(c_int, function, *arguments, byref(error)):
        raise _EXCEPTIONS.get(status, errors.Error)(respell(decode(error.message)))


def written(function: str, *arguments: object) -> str:
    """The text of a function that writes as snprintf does."""
    size = get(c_size_t, function, *arguments, None, c_size_t(0)) + 1
    text = ctypes.create_string_buffer(size)
    get(c_size_t, function, *arguments, text, c_size_t(size))
    return decode(text.value)


def respell(message: str) -> str:
    """The library writes a setting as `weight-decay`, which is the keyword weight_decay here."""
    return written("respell", message, SPELL_KEYWORD)


def listed(result: Any, function: str, *arguments: object) -> Iterator[Any]:
    """The results of a function whose last argument is an index, up to the NULL that ends them."""
    results = (get(result, function, *arguments, c_size_t(index)) for index in count())
    return takewhile(lambda found: found == "" or bool(found), results)


def version() -> str:
    return str(get(c_char_p, "version"))


class Handle:
    """An object of the library's, which is destroyed with this one or at the end of a `with`."""

    def __init__(self, kind: str, *arguments: object, maker: str = "") -> None:
        self._as_parameter_ = c_void_p()
        call(maker or f"{kind}_create", *arguments, byref(self._as_parameter_))
        self.close = weakref.finalize(self, get, None, f"{kind}_destroy", self._as_parameter_)
        # A daemon thread may still be inside the library when the interpreter exits.
        self.close.atexit = False

    def __enter__(self) -> "Handle":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("an object of the C library cannot be copied or pickled")
