"""The benchmark's networks and data, in PyTorch."""

import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from peer_layers import Layer, layers_of
from torch import Tensor, nn

BATCH = 200
Bytes = NDArray[np.uint8]


class Residual(nn.Sequential):
    def forward(self, inputs: Tensor) -> Tensor:
        return inputs + super().forward(inputs)


class Scale(nn.Module):
    def __init__(self, factor: float) -> None:
        super().__init__()
        self.factor = factor

    def forward(self, inputs: Tensor) -> Tensor:
        return inputs * self.factor


def module_for(layer: Layer, sample: Tensor) -> nn.Module:
    """`sample` has the shape of its input."""
    channels = sample.shape[1]
    if layer.kind == "dense":
        return nn.Sequential(nn.Flatten(), nn.Linear(sample.numel(), int(layer.words[0])))
    if layer.kind == "conv":
        filters, side = map(int, layer.words[0].split("x"))
        return nn.Conv2d(channels, filters, side, padding=side // 2 * ("same" in layer.words))
    if layer.kind == "bn":
        # torch.func cannot update running statistics, so the peer is spared them.
        return nn.BatchNorm2d(channels, track_running_stats=False)
    if layer.kind == "pool":
        return nn.MaxPool2d(sample.shape[2] if layer.words == ("all",) else int(layer.words[0]))
    if layer.kind == "res":
        return Residual(*modules_for(layer.branch, sample))
    return nn.ReLU() if layer.kind == "relu" else Scale(float(layer.words[0]))


def modules_for(layers: Sequence[Layer], sample: Tensor) -> Iterator[nn.Module]:
    for layer in layers:
        module = module_for(layer, sample)
        sample = module(sample)
        yield module


class Network(nn.Module):
    def __init__(self, model: str, shape: Sequence[int], tasks: int) -> None:
        super().__init__()
        sample = torch.zeros(1, *shape)
        self.chain = nn.Sequential(*modules_for(layers_of(model), sample), nn.Flatten())
        self.heads = nn.ModuleList(nn.Linear(self.chain(sample).numel(), 10) for _ in range(tasks))

    def forward(self, inputs: Tensor) -> list[Tensor]:
        features = self.chain(inputs)
        return [head(features) for head in self.heads]

    def stored_names(self) -> dict[str, str]:
        """Each parameter's name in caputo's files."""
        # Each layer has a weight and a bias.
        return {
            name: name if name.startswith("heads") else f"layers.{i // 2}.{name.split('.')[-1]}"
            for i, (name, _) in enumerate(self.named_parameters())
        }

    def load(self, stored: dict[str, Tensor]) -> "Network":
        self.load_state_dict({ours: stored[name] for ours, name in self.stored_names().items()})
        return self


def read_idx(folder: Path, stem: str, header: int) -> Bytes:
    path = min(folder.glob(f"{stem}*"))
    content = path.read_bytes()
    return np.frombuffer(
        gzip.decompress(content) if path.suffix == ".gz" else content, np.uint8, offset=header
    )


def read_set(name: str, folder: Path, count: int) -> tuple[Bytes, Bytes]:
    """The first training images, and their labels with a column per task."""
    if name == "cifar10":
        rows = np.fromfile(folder / "data_batch_1.bin", np.uint8).reshape(-1, 3073)[:count]
        return rows[:, 1:].reshape(-1, 3, 32, 32), rows[:, :1]
    images = read_idx(folder, "train-images", 16).reshape(-1, 1, 28, 28)
    labels = read_idx(folder, "train-labels", 8).reshape(-1, 1)
    if name == "mnist":
        return images[:count], labels[:count]
    canvas = np.zeros((count, 1, 36, 36), np.uint8)
    canvas[..., :28, :28] = images[:count]
    canvas[..., 6:34, 6:34] = np.maximum(canvas[..., 6:34, 6:34], images[-count:])
    lines = (2 * np.arange(28) + 1) * 36 // 56
    return canvas[..., lines, :][..., lines], np.hstack([labels[:count], labels[-count:]])


def as_inputs(images: Bytes, mean: list[float], deviation: list[float]) -> Tensor:
    shift, scale = (torch.tensor(values).view(-1, 1, 1) for values in (mean, deviation))
    return (torch.tensor(images) / 255 - shift) / scale
