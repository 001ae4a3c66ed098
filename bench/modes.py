"""How much of the exact Caputo correction each approximate mode misses, on trained networks."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from product import TWO_GROUPS, caputo, print_headings, print_row
from safetensors.numpy import load_file

# Each one's data and objectives, its epochs, and the layers that the modes approximate. A batch
# norm is given with its convolution, and then alone.
NETWORKS: dict[str, tuple[str, int, list[tuple[int, ...]]]] = {
    "lenet": ("--data multi-mnist", 5, [(0,), (1,)]),
    "cnn": (f"--data cifar10 {TWO_GROUPS}", 2, [(0, 1), (2, 3), (0,), (1,), (2,), (3,)]),
}
GAMMAS = (0.02, 0)
MODES = ("local", "diagonal")
Tensors = dict[str, NDArray[np.float32]]


def gradients(words: str, run: Path) -> Tensors:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "gradients.safetensors"
        caputo(f"gradient {words} --weights", run, "--out", out)
        return load_file(out)


def distance(a: Tensors, b: Tensors, layers: tuple[int, ...]) -> float:
    """Over all objectives."""
    names = [name for name in a if any(f"/layers.{layer}." in name for layer in layers)]
    return float(np.sqrt(sum(np.sum((a[name] - b[name]) ** 2) for name in names)))


def show_network(model: str, run: Path, samples: int) -> None:
    data, _, groups = NETWORKS[model]
    batch = f"{data} --batch {samples}"
    plain = gradients(f"{batch} --gradient plain", run)
    columns = []
    for gamma in GAMMAS:
        words = f"{batch} --correction-batch {samples} --alpha 0.5 --gamma {gamma} --caputo"
        exact = gradients(f"{words} exact", run)
        for mode in MODES:
            found = gradients(f"{words} {mode}", run)
            columns.append([distance(found, exact, g) / distance(exact, plain, g) for g in groups])
    for layers, *misses in zip(groups, *columns, strict=True):
        name = " and ".join(f"`layers.{layer}`" for layer in layers)
        size = f"{distance(exact, plain, layers):.2g}"
        print_row((f"`{model}`", name, size, *(f"{miss:.0%}" for miss in misses)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NETWORKS, default=NETWORKS)
    parser.add_argument("--samples", type=int, default=32)
    parser.add_argument("--runs", type=Path, help="keeps the trained networks for the next time")
    arguments = parser.parse_args()
    headings = (f"`{mode}`, γ = {gamma}" for gamma in GAMMAS for mode in MODES)
    print_headings("Model", "Layers", "Correction's norm", *headings)
    with tempfile.TemporaryDirectory() as folder:
        for model in arguments.only:
            data, epochs, _ = NETWORKS[model]
            run = (arguments.runs or Path(folder)) / model
            if not run.exists():
                run.parent.mkdir(parents=True, exist_ok=True)
                caputo(f"train {data} --model {model} --epochs {epochs} --caputo mixed --out", run)
            show_network(model, run, arguments.samples)


if __name__ == "__main__":
    main()
