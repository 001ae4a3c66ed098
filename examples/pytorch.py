"""Moves weights between caputo and PyTorch, and checks that both then predict the same.

    python examples/pytorch.py build/caputo

`Network`, `load` and `save` work for any model and head, and can be copied into your own project.
"""

import json
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from torch import Tensor, nn


def unit(filters: int) -> str:
    return f"conv:{filters}x3:same,bn,relu"


def basic_block(filters: int, halves: bool) -> str:
    stride, shortcut = (":stride2", f";conv:{filters}x1:stride2,bn") if halves else ("", "")
    return f"res(conv:{filters}x3:same{stride},bn,relu,conv:{filters}x3:same,bn{shortcut}),relu"


RESNET18_BLOCKS = [
    basic_block(f, first and f > 64) for f in (64, 128, 256, 512) for first in (True, False)
]
NAMED_MODELS = {
    "lenet": "conv:10x5,relu,pool:2,conv:20x5,relu,pool:2,dense:50,relu",
    "cnn": ",".join(f"{unit(filters)},pool:2" for filters in (32, 64, 128)),
    "resnet9": f"{unit(64)},{unit(128)},pool:2,res({unit(128)},{unit(128)}),{unit(256)},pool:2,"
    f"{unit(512)},pool:2,res({unit(512)},{unit(512)}),pool:all,scale:0.125",
    "resnet18": ",".join([unit(64), *RESNET18_BLOCKS, "avgpool:all"]),
}
ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh, "gelu": nn.GELU, "silu": nn.SiLU}


def words_of(model: str) -> list[str]:
    """The layers, and "res(", ";" and ")", with each name replaced by what it stands for."""
    words = []
    for word in re.findall(r"res\(|[;)]|[^,;)]+", "".join(model.split())):
        if word in NAMED_MODELS:
            words += words_of(NAMED_MODELS[word])
        elif word.startswith("mlp:"):
            words += words_of(",".join(f"dense:{units},relu" for units in word[4:].split("-")))
        else:
            words.append(word)
    return words


class Dense(nn.Linear):
    """Its units become the channels of a 1 x 1 image."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.flatten(1))[..., None, None]


class Scale(nn.Module):
    def __init__(self, factor: float) -> None:
        super().__init__()
        self.factor = factor

    def forward(self, x: Tensor) -> Tensor:
        return x * self.factor


def make_layer(word: str, sample: Tensor, one_row: bool) -> nn.Module:
    """For inputs like `sample`. Windows are 1 x K if the network's own input has one row."""
    kind, *parts = word.split(":")

    def window(size: str) -> tuple[int, int]:
        if size == "all":
            return sample.shape[2], sample.shape[3]
        return 1 if one_row and "square" not in parts else int(size), int(size)

    if kind == "dense":
        return Dense(sample[0].numel(), int(parts[0]))
    if kind == "conv":
        filters, size = parts[0].split("x")
        kernel = window(size)
        stride = next((int(part[6:]) for part in parts if part.startswith("stride")), 1)
        same = "same" if stride == 1 else (kernel[0] // 2, kernel[1] // 2)
        return nn.Conv2d(
            sample.shape[1], int(filters), kernel, stride, same if "same" in parts else 0
        )
    if kind == "bn":
        return nn.BatchNorm2d(sample.shape[1])
    if kind in ("pool", "avgpool"):
        return (nn.MaxPool2d if kind == "pool" else nn.AvgPool2d)(window(parts[0]))
    if kind in ("dropout", "dropout2d"):
        return (nn.Dropout if kind == "dropout" else nn.Dropout2d)(float(parts[0]))
    if kind == "scale":
        return Scale(float(parts[0]))
    return ACTIVATIONS[kind]()


@dataclass
class Residual:
    branch: "list[nn.Module | Residual]"
    shortcut: "list[nn.Module | Residual]"

    def __call__(self, x: Tensor) -> Tensor:
        return run(self.shortcut, x) + run(self.branch, x)


def run(chain: list[nn.Module | Residual], x: Tensor) -> Tensor:
    for layer in chain:
        x = layer(x)
    return x


class Layers(nn.Module):
    """Registers the layers that have parameters as layers.N, however they are nested."""

    def __init__(self, model: str, sample: Tensor, one_row: bool) -> None:
        super().__init__()
        self.layers = nn.ModuleList()
        self.parameter_free = nn.ModuleList()
        self.one_row = one_row
        self.chain = self.read(words_of(model), sample)

    @torch.no_grad()
    def read(self, words: list[str], sample: Tensor) -> list[nn.Module | Residual]:
        """Takes words up to the end of their list."""
        chain: list[nn.Module | Residual] = []
        while words and words[0] not in (";", ")"):
            word = words.pop(0)
            if word == "res(":
                residual = Residual(self.read(words, sample), [])
                if words.pop(0) == ";":
                    residual.shortcut = self.read(words, sample)
                    words.pop(0)
                chain.append(residual)
            else:
                layer = make_layer(word, sample, self.one_row).eval()
                (self.layers if list(layer.parameters()) else self.parameter_free).append(layer)
                chain.append(layer)
            sample = chain[-1](sample)
        return chain


class Head(Layers):
    def __init__(self, head: str, sample: Tensor, one_row: bool, outputs: int) -> None:
        super().__init__(head, sample, one_row)
        output = nn.Linear(run(self.chain, sample).numel(), outputs)
        self.weight, self.bias = output.weight, output.bias

    def forward(self, x: Tensor) -> Tensor:
        return nn.functional.linear(run(self.chain, x).flatten(1), self.weight, self.bias)


class Network(Layers):
    """Takes pixels from 0 to 1, as [sample, channel, row, column], and gives each task's logits."""

    def __init__(
        self,
        model: str,
        shape: list[int],
        classes: list[int],
        mean: list[float],
        deviation: list[float],
        head: str = "",
    ) -> None:
        sample = torch.zeros(1, *shape)
        super().__init__(model, sample, one_row=shape[1] == 1)
        sample = run(self.chain, sample)
        self.heads = nn.ModuleList(Head(head, sample, self.one_row, count) for count in classes)
        self.mean = torch.tensor(mean).view(-1, 1, 1)
        self.deviation = torch.tensor(deviation).view(-1, 1, 1)
        self.metadata = {
            "caputo_format": "2",
            "model": model,
            "input_shape": ",".join(map(str, shape)),
            "input_mean": ",".join(map(str, mean)),
            "input_deviation": ",".join(map(str, deviation)),
        } | ({"head": head} if head else {})
        self.train()

    def forward(self, x: Tensor) -> list[Tensor]:
        x = run(self.chain, (x - self.mean.to(x.device)) / self.deviation.to(x.device))
        return [head(x) for head in self.heads]


def load(path: Path) -> Network:
    with safe_open(path, "pt") as file:
        metadata = file.metadata()
    model = metadata["model"]
    shape = [int(size) for size in metadata["input_shape"].split(",")]
    if metadata["caputo_format"] not in ("1", "2", "3"):
        raise ValueError(f"{path} has format {metadata['caputo_format']}, which is too new")
    if metadata["caputo_format"] == "1" and shape[1] == 1:
        model = re.sub(r"conv:[^,]+", r"\g<0>:square", model)
    tensors = load_file(path)
    tasks = sum(bool(re.fullmatch(r"heads\.\d+\.bias", name)) for name in tensors)
    network = Network(
        model,
        shape,
        [len(tensors[f"heads.{task}.bias"]) for task in range(tasks)],
        [float(mean) for mean in metadata["input_mean"].split(",")],
        [float(deviation) for deviation in metadata["input_deviation"].split(",")],
        metadata.get("head", ""),
    )
    network.load_state_dict(tensors, strict=True)
    network.metadata = metadata | network.metadata
    return network.eval()


def save(network: Network, path: Path) -> None:
    save_file(network.state_dict(), path, metadata=network.metadata)


def make_samples(count: int) -> tuple[Tensor, Tensor]:
    """Noisy colour images with two labels: which third is redder, and which half is bluer."""
    labels = torch.stack([torch.randint(3, (count,)), torch.randint(2, (count,))], dim=1)
    pixels = torch.randint(200, (count, 3, 18, 18))
    places = torch.arange(18)
    pixels[:, 0] += 12 * (places // 6 == labels[:, :1])[:, :, None]
    pixels[:, 2] += 12 * (places // 9 == labels[:, 1:])[:, None, :]
    return pixels.byte(), labels


def agree(program: str, network: Network, weights: Path, test: tuple[Tensor, Tensor]) -> bool:
    pixels, labels = test
    table = weights.with_suffix(".csv")
    command = [program, "eval", str(weights), "--data", str(weights.parent.parent / "data")]
    output = subprocess.check_output([*command, "--predictions", str(table), "--json", "--quiet"])
    ours = torch.from_numpy(np.loadtxt(table, delimiter=",", skiprows=1))
    with torch.no_grad():
        logits = network.eval()(pixels / 255)
    same = int((torch.stack([task.argmax(1) for task in logits], dim=1) == ours).sum())
    gaps = [
        abs(float(nn.functional.cross_entropy(logits[task], labels[:, task])) - objective["test"])
        for task, objective in enumerate(json.loads(output)["objectives"])
    ]
    print(f"  {same} of {labels.numel()} predictions agree; losses differ by {max(gaps):.1e}")
    return same == labels.numel() and all(gap < 1e-5 for gap in gaps)


def check(program: str, model: str, head: str, folder: Path) -> bool:
    train, test = make_samples(600), make_samples(200)
    (folder / "data").mkdir()
    for split, (pixels, labels) in {"train": train, "test": test}.items():
        np.save(folder / "data" / f"{split}-images.npy", pixels.numpy())
        np.save(folder / "data" / f"{split}-labels.npy", labels.numpy())

    print(f"{model}, trained by caputo")
    command = [program, "train", "--data", str(folder / "data"), "--out", str(folder / "run")]
    command += ["--model", model, *(["--head", head] if head else [])]
    subprocess.check_output([*command, "--epochs=2", "--batch=50", "--lr=0.01", "--quiet"])
    ours = folder / "run" / "model.safetensors"
    right = agree(program, load(ours), ours, test)

    print(f"{model}, trained by PyTorch")
    network = Network(model, [3, 18, 18], [3, 2], [0.4, 0.5, 0.6], [0.2, 0.25, 0.3], head)
    optimizer = torch.optim.Adam(network.parameters())
    for pixels, labels in zip(train[0].split(50), train[1].split(50), strict=True):
        optimizer.zero_grad()
        losses = map(nn.functional.cross_entropy, network(pixels / 255), labels.T)
        torch.stack(list(losses)).sum().backward()
        optimizer.step()
    theirs = folder / "run" / "pytorch.safetensors"
    save(network, theirs)
    return agree(program, network, theirs, test) and right


def main() -> int:
    torch.manual_seed(0)
    program = sys.argv[1] if len(sys.argv) > 1 else "caputo"
    right = True
    for model, head in (
        ("mlp:32-16", ""),
        ("lenet", "dropout:0.2,mlp:20"),
        ("cnn", ""),
        ("conv:8x3:same:stride2,bn,gelu,res(conv:8x3:same,bn),silu,avgpool:3", ""),
    ):
        with tempfile.TemporaryDirectory() as folder:
            right &= check(program, model, head, Path(folder))
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
