"""Trains through libcaputo, so that many short runs share one process and one copy of the data."""

import ctypes
import functools
import json
import time
from ctypes import POINTER, byref, c_char_p, c_float, c_int, c_int32, c_size_t, c_uint8, c_void_p
from typing import Any

from product import BUILD


class Error(ctypes.Structure):
    _fields_ = (("status", c_int), ("message", ctypes.c_char * 1020))


class Samples(ctypes.Structure):
    _fields_ = (
        ("count", c_size_t),
        ("pixels", POINTER(c_uint8)),
        ("features", POINTER(c_float)),
        ("labels", POINTER(c_int32)),
    )


class Arrays(ctypes.Structure):
    """caputo_train_data."""

    _fields_ = (
        ("size", c_size_t),
        ("channels", c_int),
        ("rows", c_int),
        ("columns", c_int),
        ("tasks", c_int),
        ("classes", POINTER(c_int)),
        ("train", Samples),
        ("test", Samples),
        ("train_targets", POINTER(c_float)),
        ("test_targets", POINTER(c_float)),
    )


@functools.cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(BUILD / "libcaputo.so"))
    loaded.caputo_data_arrays.restype = POINTER(Arrays)
    loaded.caputo_direction_name.restype = c_char_p
    return loaded


def call(name: str, *arguments: object) -> None:
    error = Error()
    if library()[f"caputo_{name}"](*arguments, byref(error)) != 0:
        raise SystemExit(error.message.decode())


def direction_names() -> list[str]:
    names: list[str] = []
    while name := library().caputo_direction_name(c_size_t(len(names))):
        names.append(name.decode())
    return names


def settings_of(words: str) -> c_void_p:
    """`words` is such as "--lr 0.1 --epochs 2"."""
    settings = c_void_p()
    call("settings_create", b"train", byref(settings))
    split = words.encode().split()
    for flag, value in zip(split[::2], split[1::2], strict=True):
        call("settings_set", settings, flag.removeprefix(b"--"), value)
    return settings


def load(words: str) -> Arrays:
    """The data lasts as long as the process."""
    settings, data = settings_of(words), c_void_p()
    call("data_load", settings, None, byref(data))
    library().caputo_settings_destroy(settings)
    return Arrays.from_buffer_copy(library().caputo_data_arrays(data).contents)


def train(words: str, arrays: Arrays) -> Any:
    """The JSON of `caputo train`, with its `processor_seconds`. Divergence is a result."""
    settings, report, run, text = settings_of(words), c_void_p(), c_void_p(), c_char_p()
    error = Error()
    call("report_create", None, byref(report))
    call("run_create", settings, byref(arrays), None, report, byref(run))
    start = time.process_time()
    failed = library().caputo_run_train(run, byref(error))
    seconds = time.process_time() - start
    call("report_json", report, None, byref(text))
    result = json.loads(text.value or b"{}")
    library().caputo_run_destroy(run)
    library().caputo_report_destroy(report)
    library().caputo_settings_destroy(settings)
    if failed and result.get("status") != "diverged":
        raise SystemExit(f"{words}: {error.message.decode()}")
    return {**result, "processor_seconds": seconds}
