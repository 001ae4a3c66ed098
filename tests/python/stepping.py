"""A trainer that takes one step at a time, which the package does not offer."""

from ctypes import byref, c_int, c_size_t, c_void_p
from pathlib import Path

import torch
from caputo._library import Handle, call, get
from caputo._trainer import Data, Samples, Settings
from torch import Tensor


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
        channels, rows, columns = inputs.shape[1:]
        data = Data(channels=channels, rows=rows, columns=columns, tasks=self.tasks)
        data.classes = (c_int * self.tasks)(*classes)
        data.train = samples_of(*self.arrays[:2])
        data.train_targets = address(self.arrays[2])
        method = Handle("method", "gd")
        settings = Settings(
            epochs=1, batch=len(inputs), method=method._as_parameter_, threads=2, device=b"cpu"
        )
        for name, value in keywords.items():
            if value == "":
                continue
            if hasattr(Settings, name):
                setattr(settings, name, value if isinstance(value, float) else str(value).encode())
            else:
                call("method_set", method, name.replace("_", "-").encode(), str(value).encode())
        self.handle = Handle("trainer", byref(settings), byref(data))

    def step(self) -> None:
        call("trainer_step", self.handle, None, None, None, byref(c_int()))

    def save(self, path: Path) -> None:
        call("trainer_save", self.handle, bytes(path))

    def logits(self, inputs: Tensor) -> Tensor:
        """Each task's in turn."""
        width = sum(get(c_int, "trainer_output_count", self.handle, t) for t in range(self.tasks))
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
