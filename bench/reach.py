"""How the cost of an exact Caputo gradient in dense layers grows with the size of the inputs."""

import resource
import tempfile
from pathlib import Path

import numpy as np
from product import FRACTIONAL, caputo, figure, print_headings, print_row
from safetensors.numpy import save_file

SAMPLES, FEATURES, UNITS, CLASSES = 200, 60, 128, 10
DEVIATIONS = (0.3, 1, 3, 10, 100)
STEPS = 20


def step_seconds(words: str, folder: Path) -> float:
    """In processor time, less that of a run of one step. The rate leaves the weights alone."""

    def seconds(steps: int) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        files = ("--data", folder / "data.npz", "--weights", folder / "model.safetensors")
        caputo(f"train {words} --scale none --lr 1e-9 --threads 1 --steps {steps}", *files)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return (seconds(STEPS + 1) - seconds(1)) / STEPS


def main() -> None:
    random = np.random.default_rng(0)
    # Student's t, with five degrees of freedom, has a variance of 5 / 3.
    features = random.standard_t(5, (SAMPLES, FEATURES)) * np.sqrt(3 / 5)
    labels = random.integers(CLASSES, size=(SAMPLES, 2))
    shapes = {
        "layers.0": (UNITS, FEATURES),
        "heads.0": (CLASSES, UNITS),
        "heads.1": (CLASSES, UNITS),
    }
    weights = {
        f"{layer}.{kind}": random.normal(0, 0.15, size).astype(np.float32)
        for layer, shape in shapes.items()
        for kind, size in (("weight", shape), ("bias", shape[:1]))
    }
    print_headings("The inputs' deviation", "ReLU, ms", "tanh, ms")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_file(weights, folder / "model.safetensors")
        for deviation in DEVIATIONS:
            x = (deviation * features).astype(np.float32)
            np.savez(folder / "data.npz", x_train=x, y_train=labels, x_test=x, y_test=labels)
            models = (f"--model dense:{UNITS},{activation}" for activation in ("relu", "tanh"))
            times = (step_seconds(f"--device cpu {model} {FRACTIONAL}", folder) for model in models)
            print_row((deviation, *(figure(1e3 * time) for time in times)))


if __name__ == "__main__":
    main()
