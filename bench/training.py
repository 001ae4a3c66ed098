"""A training step beside PyTorch's and TorchJD's, on two threads with a batch of 200.

Both sides start from the same weights, which caputo has trained for a while, and must agree on one
step before they are timed. Rounds alternate between them. caputo's time includes shuffling,
batching and its first, cold step; the peer's batches are ready-made tensors.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import peer_caputo
import peer_steps
import torch
from peer_models import BATCH, Network, as_inputs, read_set
from peer_steps import BY_HAND, PER_SAMPLE, TORCHJD, Form, Step
from product import (
    BUILD,
    FRACTIONAL,
    TWO_GROUPS,
    caputo,
    command,
    environment,
    figure,
    launch,
    print_headings,
    print_row,
    spread,
    step_seconds,
)
from safetensors import safe_open
from safetensors.torch import load_file
from torch import Tensor

BATCHES = 10
ROUND_SECONDS = 0.6
STEP_TOLERANCE = 2e-3
COMMON = f"--threads 2 --lr {peer_steps.RATE} --step constant --optimizer momentum"


@dataclass(frozen=True)
class Work:
    data: str
    model: str
    objectives: int
    flags: str
    ordinary: str
    trained_steps: int


@dataclass(frozen=True)
class Race:
    title: str
    work: Work
    method: str
    forms: dict[str, Form]
    target: float


MLP = Work("multi-mnist", "mlp:128", 2, "", "--method mgda --normalize none", 600)
LENET = Work("multi-mnist", "lenet", 2, "", MLP.ordinary, 600)
CLASSES = Work("mnist", "mlp:128", 10, "--objective per-class", "--method upgrad", 600)
CNN = Work("cifar10", "cnn", 2, TWO_GROUPS, MLP.ordinary, 20)
RACES = {
    "mlp": Race("`mlp:128`, `mgda`", MLP, MLP.ordinary, TORCHJD | BY_HAND, 2),
    "lenet": Race("`lenet`, `mgda`", LENET, LENET.ordinary, TORCHJD | BY_HAND, 2),
    "mlp-exact": Race(
        "`mlp:128`, `moaocfgd`, `exact`", MLP, f"{FRACTIONAL} --caputo exact", TORCHJD, 1
    ),
    "lenet-auto": Race("`lenet`, `moaocfgd`, `auto`", LENET, FRACTIONAL, TORCHJD, 1.5),
    "classes": Race(
        "`mlp:128`, ten classes, `upgrad`", CLASSES, CLASSES.ordinary, TORCHJD | PER_SAMPLE, 5
    ),
    "cnn": Race("`cnn`, two groups, `mgda`", CNN, CNN.ordinary, TORCHJD | BY_HAND, 1.3),
}
GRADIENTS = {"mlp-gradient": (MLP, 1000), "lenet-gradient": (LENET, 20)}


def data_folder(data: str) -> Path:
    return Path(caputo(f"data fetch {data.removeprefix('multi-')}")["folder"])


class Start:
    """The weights and batches that both sides start from. The first batch is also in a file."""

    def __init__(self, work: Work, scratch: Path) -> None:
        self.work = work
        self.folder = scratch / f"{work.data}-{work.model}"
        self.weights = self.folder / "model.safetensors"
        self.batch_file = self.folder / "batch.npz"
        self.flags = f"--data {work.data} --model {work.model} {work.flags}"
        if not self.weights.exists():
            caputo(
                f"train {self.flags} --method mgda --steps {work.trained_steps} --out", self.folder
            )
        images, labels = read_set(work.data, data_folder(work.data), BATCHES * BATCH)
        x, y = images[:BATCH], labels[:BATCH]
        np.savez(self.batch_file, x_train=x, y_train=y, x_test=x, y_test=y)
        with safe_open(self.weights, "pt") as file:
            mean, deviation = (
                [float(word) for word in file.metadata()[key].split(",")]
                for key in ("input_mean", "input_deviation")
            )
        self.inputs = as_inputs(images, mean, deviation).split(BATCH)
        self.labels = torch.tensor(labels).long().split(BATCH)

    def network(self) -> Network:
        return Network(self.work.model, self.labels[0].shape[1]).load(load_file(self.weights))

    def on_batch(self, words: str, out: Path) -> Path:
        files = ("--data", self.batch_file, "--weights", self.weights, "--out", out)
        caputo(f"{words} {self.work.flags} --device cpu", *files)
        return out


def require_close(what: str, theirs: Tensor, ours: Tensor, tolerance: float) -> None:
    difference = float((theirs - ours).norm() / ours.norm())
    if not difference <= tolerance:
        raise SystemExit(f"{what}: the two sides differ by {difference:.2g}")


def checked_form(
    start: Start, name: str, form: Form, stepped: dict[str, Tensor]
) -> Callable[[int], float]:
    """Returns a function that times some steps of the form."""
    layout = torch.contiguous_format if start.work.model == "mlp:128" else torch.channels_last
    network = start.network().to(memory_format=layout)
    # With one channel, only this copy gets the strides that PyTorch takes for channels-last.
    inputs = [torch.empty_like(x, memory_format=layout).copy_(x) for x in start.inputs]
    step: Step = form(network, start.work.objectives)
    step(inputs[0], start.labels[0])
    before, names = load_file(start.weights), network.stored_names()
    theirs = [(p.detach() - before[names[n]]).flatten() for n, p in network.named_parameters()]
    ours = [(stepped[n] - before[n]).flatten() for n in names.values()]
    require_close(f"{start.work.model}, {name}", torch.cat(theirs), torch.cat(ours), STEP_TOLERANCE)

    def seconds(steps: int) -> float:
        # Training on so few batches would soon bring subnormal gradients, which are slow.
        network.load(before)
        begin = time.perf_counter()
        for i in range(steps):
            step(inputs[i % BATCHES], start.labels[i % BATCHES])
        return (time.perf_counter() - begin) / steps

    return seconds


def steps_in_round(seconds: float) -> int:
    return max(4, round(ROUND_SECONDS / seconds))


def report(
    title: str, ours: list[float], avx2: str, peer: str, theirs: list[float], target: float
) -> None:
    ratios = [b / a for a, b in zip(ours, theirs, strict=True)]
    print_row((title, spread(ours, 1e3), avx2, peer, spread(theirs, 1e3), spread(ratios), target))


def our_timer(start: Start, method: str) -> Callable[[str], float]:
    # A validation set of one sample spares each round the scoring of the test set.
    words = f"{start.flags} {COMMON} {method} --validation 1"
    steps = steps_in_round(step_seconds(f"{words} --steps 2 --weights", start.weights) / 2)
    return lambda isa: step_seconds(f"{words} --steps {steps} --weights", start.weights, isa=isa)


def has_avx512() -> bool:
    return "avx512f" in Path("/proc/cpuinfo").read_text()


def avx2_figure(ours: Callable[[str], float]) -> str:
    if not has_avx512():
        return ""
    return figure(1e3 * statistics.median(ours("avx2") for _ in range(3)))


def race_steps(race: Race, scratch: Path, rounds: int) -> None:
    start = Start(race.work, scratch)
    words = f"train {COMMON} {race.work.ordinary} --steps 1 --overwrite"
    stepped = load_file(start.on_batch(words, start.folder / "stepped") / "model.safetensors")
    timers = {name: checked_form(start, name, form, stepped) for name, form in race.forms.items()}
    counts = {name: steps_in_round(timer(2)) for name, timer in timers.items()}
    heats = {name: min(timer(counts[name]) for _ in range(2)) for name, timer in timers.items()}
    for name, seconds in heats.items():
        print(f"  {race.title}: {name}, {figure(1e3 * seconds)} ms", file=sys.stderr)
    best = min(heats, key=heats.__getitem__)
    timer = our_timer(start, race.method)
    pairs = [(timer(""), timers[best](counts[best])) for _ in range(rounds)]
    ours, theirs = ([pair[side] for pair in pairs] for side in range(2))
    report(race.title, ours, avx2_figure(timer), best, theirs, race.target)


def race_gradient(work: Work, target: float, scratch: Path, rounds: int) -> None:
    """The peer does eight weights of each tensor, and its time is scaled to the tensor's size."""
    start = Start(work, scratch)
    method = f"{FRACTIONAL} --caputo exact"
    exact = load_file(start.on_batch(f"gradient {method}", start.folder / "exact.safetensors"))
    network = start.network()
    generator = torch.Generator().manual_seed(0)

    def tensor_seconds(name: str, chunk: int) -> float:
        size = network.get_parameter(name).numel()
        places = torch.randperm(size, generator=generator)[: max(8, chunk // peer_caputo.NODES)]
        begin = time.perf_counter()
        theirs = peer_caputo.gradients(
            network, name, places, start.inputs[0], start.labels[0], chunk
        )
        seconds = time.perf_counter() - begin
        ours = torch.stack(
            [exact[f"{j}/{network.stored_names()[name]}"].flatten() for j in range(2)]
        )
        # Against the tensor's size, since the sampled weights may all belong to dead units.
        whole = ours.clone()
        whole[:, places] = theirs
        require_close(f"{work.model}, {name}", whole, ours, 1e-4)
        return seconds * size / len(places)

    chunks = {
        name: min((6, 24, 96), key=lambda chunk: tensor_seconds(name, chunk))
        for name in network.stored_names()
    }
    timer = our_timer(start, method)
    pairs = [
        (timer(""), sum(tensor_seconds(*item) for item in chunks.items()))
        for _ in range(min(rounds, 3))
    ]
    ours, theirs = ([pair[side] for pair in pairs] for side in range(2))
    report(
        f"`{work.model}`, one `exact` gradient",
        ours,
        "",
        "per weight, under `vmap`",
        theirs,
        target,
    )


def race_launch(rounds: int) -> None:
    # A small process starts both, since a child's peak memory counts its parent's at the fork.
    here = Path(__file__).parent
    sides = (
        command("train --data mnist --threads 2 --steps 1"),
        [sys.executable, str(here / "peer_launch.py"), str(data_folder("mnist"))],
    )
    script = "import product, sys; print(*product.launch(sys.argv[1:])[:2])"
    runs = [
        [
            launch(["env", f"PYTHONPATH={here}", sys.executable, "-c", script, *side])[2].split()
            for side in sides
        ]
        for _ in range(rounds + 1)
    ][1:]
    for column, title, scale, target in (
        (0, "Launch to first step", 1, 10),
        (1, "Peak memory, MB", 1e-3, 3),
    ):
        ours, theirs = ([float(run[side][column]) * scale for run in runs] for side in range(2))
        report(title, ours, "", "PyTorch", theirs, target)


def show_kernels(race: Race, scratch: Path) -> None:
    start = Start(race.work, scratch)
    words = f"{start.flags} {COMMON} {race.method} --steps {max(13, race.work.trained_steps // 3)}"
    for isa in ("", "avx2") if has_avx512() else ("",):
        print(f"\n{race.title}: ", end="", flush=True)
        subprocess.run(
            [BUILD / "bench/bench_kernels", *words.split(), "--weights", start.weights],
            env=environment(isa),
            check=True,
        )


def main() -> None:
    names = [*RACES, *GRADIENTS, "launch", "kernels"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    os.environ.setdefault("TORCHINDUCTOR_CACHE_DIR", str(BUILD / "inductor"))
    torch.set_num_threads(2)
    torch.set_flush_denormal(True)
    print(f"PyTorch {torch.__version__}; the median of {options.rounds} rounds, with their range.")
    print_headings("Work", "caputo, ms", "With AVX2", "Peer", "Peer, ms", "Times better", "Target")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.only:
            if name in RACES:
                race_steps(RACES[name], Path(folder), options.rounds)
            elif name in GRADIENTS:
                race_gradient(*GRADIENTS[name], Path(folder), options.rounds)
            elif name == "launch":
                race_launch(options.rounds)
        for race in RACES.values() if "kernels" in options.only else ():
            show_kernels(race, Path(folder))


if __name__ == "__main__":
    main()
