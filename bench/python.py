"""What the Python package costs: `caputo.train` beside the program, and `backward` beside TorchJD.

Each side takes turns with the other, and the ratio is the median over the rounds.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import caputo
import caputo.torch
import numpy as np
import torch
from product import caputo as program
from product import figure, print_headings, print_row, spread
from torch import Tensor, nn
from torch.nn import functional
from torchjd.aggregation import UPGrad, UPGradWeighting
from torchjd.autogram import Engine
from torchjd.autojac import jac_to_grad, mtl_backward

Work = Callable[[], object]
BATCH = 200


def seconds(work: Work, times: int) -> float:
    start = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - start) / times


def compare(name: str, ours: Work, theirs: Work, rounds: int, times: int) -> None:
    pairs = [(seconds(ours, times), seconds(theirs, times)) for _ in range(rounds)]
    medians = (figure(1000 * statistics.median(side)) for side in zip(*pairs, strict=True))
    print_row([name, *medians, spread([mine / other for mine, other in pairs])])


def compare_training(rounds: int, threads: int) -> None:
    print_headings("Whole call", "caputo.train, ms", "Program, ms", "Ratio")
    compare(
        "`multi-fashion-mnist`, three epochs",
        lambda: caputo.train(data="multi-fashion-mnist", epochs=3, threads=threads, quiet=True),
        lambda: program(f"train --data multi-fashion-mnist --epochs 3 --threads {threads}"),
        rounds,
        1,
    )
    x = np.random.default_rng(0).normal(size=(100_000, 50)).astype(np.float32)
    y = (x[:, 0] * x[:, 1] > 0).astype(np.int32)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "rows.npz"), x=x, y=y)
        compare(
            "Arrays of 100,000 × 50, three epochs",
            lambda: caputo.train(x, y, epochs=3, threads=threads, quiet=True),
            lambda: program(f"train --epochs 3 --threads {threads} --data", path),
            rounds,
            1,
        )


def trunk_of(model: str) -> nn.Module:
    if model == "MLP":
        return nn.Sequential(nn.Flatten(), nn.Linear(784, 128), nn.ReLU(), nn.Linear(128, 50))
    return nn.Sequential(
        *(nn.Conv2d(1, 10, 5), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(10, 20, 5), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Flatten(), nn.Linear(320, 50), nn.ReLU()),
    )


def steps(model: str, tasks: int) -> tuple[Work, dict[str, Work]]:
    """Forward and backward under UPGrad: ours, and each of TorchJD's forms."""
    x, y = torch.rand(BATCH, 1, 28, 28), torch.randint(10, (tasks, BATCH))

    def form(
        finish: Callable[[nn.ModuleList, Tensor, list[Tensor]], object],
    ) -> tuple[Work, nn.ModuleList]:
        parts = nn.ModuleList([trunk_of(model), *(nn.Linear(50, 10) for _ in range(tasks))])

        def step() -> None:
            parts.zero_grad()
            features = parts[0](x)
            losses = [functional.cross_entropy(parts[1 + t](features), y[t]) for t in range(tasks)]
            finish(parts, features, losses)

        return step, parts

    def autojac(chunk: int | None) -> Work:
        def finish(parts: nn.ModuleList, features: Tensor, losses: list[Tensor]) -> None:
            mtl_backward(losses, features=features, parallel_chunk_size=chunk)
            jac_to_grad(list(parts[0].parameters()), aggregator)

        return form(finish)[0]

    def autogram(parts: nn.ModuleList, features: Tensor, losses: list[Tensor]) -> None:
        stacked = torch.stack(losses)
        stacked.backward(weighting(engine.compute_gramian(stacked)))

    def ours(parts: nn.ModuleList, features: Tensor, losses: list[Tensor]) -> None:
        caputo.torch.backward(losses, parts[0].parameters(), rule, heads=parts[1:].parameters())

    aggregator, weighting, rule = UPGrad(), UPGradWeighting(), caputo.torch.Rule("upgrad")
    by_engine, watched = form(autogram)
    engine = Engine(watched[0], batch_dim=None)
    return form(ours)[0], {"vmap": autojac(None), "loop": autojac(1), "autogram": by_engine}


def compare_backward(rounds: int) -> None:
    print_headings("Step, and TorchJD's fastest form", "caputo, ms", "TorchJD, ms", "Ratio")
    for model in ("MLP", "LeNet"):
        for tasks in (2, 10):
            ours, forms = steps(model, tasks)
            times = max(1, round(0.1 / min(seconds(ours, 1), seconds(ours, 1))))
            trials = {name: min(seconds(f, times) for _ in range(3)) for name, f in forms.items()}
            best = min(trials, key=trials.__getitem__)
            compare(f"{model}, {tasks} objectives, {best}", ours, forms[best], 3 * rounds, times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", choices=("train", "backward"))
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    if options.only != "backward":
        compare_training(options.rounds, options.threads)
    if options.only != "train":
        compare_backward(options.rounds)


if __name__ == "__main__":
    main()
