"""The benchmark's networks and data, in PyTorch."""

import gzip
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

BATCH = 200
Bytes = NDArray[np.uint8]


class Network(nn.Module):
    """Pooling comes before ReLU, which gives the same values sooner."""

    def __init__(self, model: str, tasks: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        if model == "mlp:128":
            layers, width = [nn.Flatten(), nn.Linear(784, 128), nn.ReLU()], 128
        elif model == "lenet":
            for inputs, filters in ((1, 10), (10, 20)):
                layers += [nn.Conv2d(inputs, filters, 5), nn.MaxPool2d(2), nn.ReLU()]
            layers, width = [*layers, nn.Flatten(), nn.Linear(320, 50), nn.ReLU()], 50
        else:
            for inputs, filters in ((3, 32), (32, 64), (64, 128)):
                # torch.func cannot update running statistics, so the peer is spared them.
                norm = nn.BatchNorm2d(filters, track_running_stats=False)
                convolution = nn.Conv2d(inputs, filters, 3, padding=1)
                layers += [convolution, norm, nn.MaxPool2d(2), nn.ReLU()]
            layers, width = [*layers, nn.Flatten()], 2048
        self.chain = nn.Sequential(*layers)
        self.heads = nn.ModuleList(nn.Linear(width, 10) for _ in range(tasks))

    def forward(self, inputs: Tensor) -> list[Tensor]:
        features = self.chain(inputs)
        return [head(features) for head in self.heads]

    def stored_names(self) -> dict[str, str]:
        """Each parameter's name in caputo's files."""
        places = [str(i) for i, layer in enumerate(self.chain) if list(layer.parameters())]
        names = {}
        for name, _ in self.named_parameters():
            part, place, kind = name.split(".")
            names[name] = f"layers.{places.index(place)}.{kind}" if part == "chain" else name
        return names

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
