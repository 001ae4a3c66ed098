"""Just enough of <caputo/train.h>, through ctypes, for the library in $CAPUTO_BUILD."""

import ctypes
import os
from ctypes import byref, c_char, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint64, c_void_p
from pathlib import Path

import torch
from torch import Tensor

LIBRARY = ctypes.CDLL(str(Path(os.environ["CAPUTO_BUILD"]) / "libcaputo.so"))


class Error(ctypes.Structure):
    _fields_ = [("status", c_int), ("message", c_char * 1020)]


class Samples(ctypes.Structure):
    _fields_ = [
        ("count", c_size_t),
        *((name, c_void_p) for name in ("pixels", "features", "labels")),
    ]


class Data(ctypes.Structure):
    _fields_ = [
        ("size", c_size_t),
        *((name, c_int) for name in ("channels", "rows", "columns", "tasks")),
        ("classes", ctypes.POINTER(c_int)),
        ("train", Samples),
        ("test", Samples),
        ("train_targets", c_void_p),
        ("test_targets", c_void_p),
    ]


class Settings(ctypes.Structure):
    _fields_ = [
        ("size", c_size_t),
        ("epochs", c_int),
        ("batch", c_int),
        ("model", c_char_p),
        ("weights", c_char_p),
        ("objectives", c_void_p),
        ("method", c_void_p),
        ("caputo_mode", c_char_p),
        ("correction_batch", c_int),
        ("threads", c_int),
        ("seed", c_uint64),
        ("device", c_char_p),
        ("communicator", c_void_p),
        ("tf32", c_int64),
        ("head", c_char_p),
        ("augment", c_char_p),
        ("loss", c_char_p),
        ("label_smoothing", c_double),
    ]


def call(function: str, *arguments: object) -> None:
    error = Error()
    if getattr(LIBRARY, f"caputo_{function}")(*arguments, byref(error)) != 0:
        raise RuntimeError(error.message.decode())


def address(tensor: Tensor) -> c_void_p:
    assert tensor.is_contiguous()
    return c_void_p(tensor.data_ptr())


def samples_of(inputs: Tensor, labels: Tensor | None = None) -> Samples:
    samples = Samples(len(inputs), labels=None if labels is None else address(labels))
    setattr(samples, "pixels" if inputs.dtype == torch.uint8 else "features", address(inputs))
    return samples


class Trainer:
    """Trains by `gd` on whole batches. `labels` is [sample, task], and 0 classes mean a number.

    Keywords are the trainer's settings or the method's, and an empty text leaves one unset.
    """

    def __init__(
        self, inputs: Tensor, labels: Tensor, classes: list[int], **keywords: object
    ) -> None:
        self.arrays = (inputs, labels.int(), labels.float())
        self.tasks = len(classes)
        data = Data(
            ctypes.sizeof(Data), *inputs.shape[1:], self.tasks, (c_int * self.tasks)(*classes)
        )
        data.train = samples_of(*self.arrays[:2])
        data.train_targets = address(self.arrays[2])
        method = c_void_p()
        call("method_create", b"gd", byref(method))
        settings = Settings(
            ctypes.sizeof(Settings), 1, len(inputs), method=method, threads=2, device=b"cpu"
        )
        for name, value in keywords.items():
            if value == "":
                continue
            if hasattr(Settings, name):
                setattr(settings, name, value if isinstance(value, float) else str(value).encode())
            else:
                call("method_set", method, name.replace("_", "-").encode(), str(value).encode())
        self.handle = c_void_p()
        call("trainer_create", byref(settings), byref(data), byref(self.handle))
        LIBRARY.caputo_method_destroy(method)

    def __del__(self) -> None:
        LIBRARY.caputo_trainer_destroy(getattr(self, "handle", None))

    def step(self) -> None:
        call("trainer_step", self.handle, None, None, None, byref(c_int()))

    def save(self, path: Path) -> None:
        call("trainer_save", self.handle, bytes(path))

    def logits(self, inputs: Tensor) -> Tensor:
        """Each task's in turn."""
        width = sum(LIBRARY.caputo_trainer_output_count(self.handle, t) for t in range(self.tasks))
        logits = torch.full((len(inputs), width), torch.nan)
        call("trainer_logits", self.handle, byref(samples_of(inputs)), address(logits))
        return logits

    def gradient(self, name: str, count: int) -> Tensor:
        """The first objective's, in the last step."""
        values = torch.full((count,), torch.nan)
        call(
            "trainer_gradient",
            self.handle,
            0,
            name.encode(),
            address(values),
            byref(c_size_t(count)),
        )
        return values
