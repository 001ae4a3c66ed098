"""What the peers share: the networks as lists of layers, and how their steps are driven."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# Arrays are in PyTorch's order, under the names of caputo's files.
Stored = dict[str, NDArray[np.float32]]
Batch = tuple[NDArray[np.float32], NDArray[np.int64]]

RATE = 0.01
MOMENTUM = 0.9
RECIPE = json.loads((Path(__file__).parent.parent / "data/recipes/cifar10.json").read_text())
# Pooling comes before ReLU, which gives the same values sooner.
MODELS = {
    "recipe": RECIPE["model"],
    "mlp:128": "dense:128,relu",
    "lenet": "conv:10x5,pool:2,relu,conv:20x5,pool:2,relu,dense:50,relu",
    "cnn": ",".join(f"conv:{filters}x3:same,bn,pool:2,relu" for filters in (32, 64, 128)),
}


class Stepper(Protocol):
    def load(self, stored: Stored) -> None: ...

    def run(self, steps: int) -> None: ...

    def stored(self) -> Stored: ...


@dataclass(frozen=True)
class Layer:
    kind: str
    words: tuple[str, ...] = ()
    stored: str = ""  # the stem of its parameters' names in caputo's files
    branch: tuple["Layer", ...] = ()


def layers_of(model: str) -> tuple[Layer, ...]:
    """Reads as much of caputo's syntax as the benchmark's models use."""
    levels: list[list[Layer]] = [[]]
    count = 0
    for token in re.findall(r"res\(|\)|[^,()]+", MODELS[model]):
        kind, *words = token.split(":")
        if token == "res(":
            levels.append([])
        elif token == ")":
            branch = tuple(levels.pop())
            levels[-1].append(Layer("res", branch=branch))
        else:
            is_stored = kind in ("conv", "dense", "bn")
            levels[-1].append(Layer(kind, tuple(words), f"layers.{count}" if is_stored else ""))
            count += is_stored
    return tuple(levels[0])
