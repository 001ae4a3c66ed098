"""Moves weights between caputo and PyTorch, and checks that both then predict the same.

    python examples/pytorch.py build/caputo

`load` and `save` work for any model string, and can be copied into your own project.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from torch import Tensor, nn

PRESETS = {
    "lenet": "conv:10x5,relu,pool:2,conv:20x5,relu,pool:2,dense:50,relu",
    "cnn": ",".join(f"conv:{filters}x3:same,bn,relu,pool:2" for filters in (32, 64, 128)),
}


def make_layer(text: str, sample: Tensor) -> nn.Module:
    """One word of a model string, for inputs like `sample`."""
    kind, *sizes = text.strip().split(":")
    if kind == "dense":
        return nn.Linear(sample[0].numel(), int(sizes[0]))
    if kind == "conv":
        filters, kernel = map(int, sizes[0].split("x"))
        return nn.Conv2d(sample.shape[1], filters, kernel, padding="same" if sizes[1:] else 0)
    if kind == "bn":
        return nn.BatchNorm2d(sample.shape[1])
    if kind == "pool":
        return nn.MaxPool2d(int(sizes[0]))
    return {"relu": nn.ReLU, "tanh": nn.Tanh}[kind]()


def apply_layer(layer: nn.Module, x: Tensor) -> Tensor:
    """A dense layer's units become the channels of a 1 x 1 image."""
    return layer(x.flatten(1))[..., None, None] if isinstance(layer, nn.Linear) else layer(x)


class Network(nn.Module):
    """Takes pixels from 0 to 1, as [sample, channel, row, column], and gives each task's logits."""

    def __init__(
        self,
        model: str,
        shape: list[int],
        classes: list[int],
        mean: list[float],
        deviation: list[float],
    ) -> None:
        super().__init__()
        self.metadata = {
            "caputo_format": "1",
            "model": model,
            "input_shape": ",".join(map(str, shape)),
            "input_mean": ",".join(map(str, mean)),
            "input_deviation": ",".join(map(str, deviation)),
        }
        self.mean = torch.tensor(mean).view(-1, 1, 1)
        self.deviation = torch.tensor(deviation).view(-1, 1, 1)
        if model.startswith("mlp:"):
            model = ",".join(f"dense:{units},relu" for units in model[4:].split("-"))
        self.chain: list[nn.Module] = []
        sample = torch.zeros(1, *shape)
        for text in PRESETS.get(model, model).split(","):
            self.chain.append(make_layer(text, sample))
            sample = apply_layer(self.chain[-1].eval(), sample)
        self.layers = nn.ModuleList(layer for layer in self.chain if list(layer.parameters()))
        self.heads = nn.ModuleList(nn.Linear(sample.numel(), count) for count in classes)
        self.train()

    def forward(self, x: Tensor) -> list[Tensor]:
        x = (x - self.mean.to(x.device)) / self.deviation.to(x.device)
        for layer in self.chain:
            x = apply_layer(layer, x)
        return [head(x.flatten(1)) for head in self.heads]


def load(path: Path) -> Network:
    with safe_open(path, "pt") as file:
        metadata = file.metadata()
    tensors = load_file(path)
    tasks = sum(name.startswith("heads.") for name in tensors) // 2
    network = Network(
        metadata["model"],
        [int(size) for size in metadata["input_shape"].split(",")],
        [len(tensors[f"heads.{task}.bias"]) for task in range(tasks)],
        [float(mean) for mean in metadata["input_mean"].split(",")],
        [float(deviation) for deviation in metadata["input_deviation"].split(",")],
    )
    network.load_state_dict(tensors)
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


def check(program: str, model: str, folder: Path) -> bool:
    train, test = make_samples(600), make_samples(200)
    (folder / "data").mkdir()
    for split, (pixels, labels) in {"train": train, "test": test}.items():
        np.save(folder / "data" / f"{split}-images.npy", pixels.numpy())
        np.save(folder / "data" / f"{split}-labels.npy", labels.numpy())

    print(f"{model}, trained by caputo")
    command = [program, "train", "--data", str(folder / "data"), "--out", str(folder / "run")]
    subprocess.check_output([*command, "--model", model, "--batch=50", "--lr=0.01", "--quiet"])
    ours = folder / "run" / "model.safetensors"
    right = agree(program, load(ours), ours, test)

    print(f"{model}, trained by PyTorch")
    network = Network(model, [3, 18, 18], [3, 2], [0.4, 0.5, 0.6], [0.2, 0.25, 0.3])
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
    for model in ("mlp:32-16", "lenet", "cnn", "conv:5x4:same,tanh,bn,pool:4,dense:9,bn,relu"):
        with tempfile.TemporaryDirectory() as folder:
            right &= check(program, model, Path(folder))
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
