"""Times the direction rules against TorchJD's, and compares their answers.

    ./run bench directions

Both sides turn the same double-precision Gram matrices into weights on one thread, and both are
called from Python. Prints a Markdown table.
"""

import argparse
import ctypes
import functools
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import torch
from product import BUILD
from torch import Tensor
from torchjd import aggregation
from torchjd.linalg import QuadprogProjector

COUNTS = (2, 10, 32, 128)
COLUMNS = 1000
MATRICES = 3
RADIUS = 0.5
BATCH_SECONDS = 0.005
RACE_SECONDS = 0.25
SAME = 1e-6


class Error(ctypes.Structure):
    _fields_ = (("status", ctypes.c_int), ("message", ctypes.c_char * 1020))


class Direction:
    """A caputo_direction handle."""

    def __init__(self, library: ctypes.CDLL, rule: str, count: int) -> None:
        self.library = library
        self.error = Error()
        self.handle = ctypes.c_void_p()
        self.weights = torch.zeros(count, dtype=torch.float64)
        self.check(
            library.caputo_direction_create(
                rule.encode(),
                ctypes.c_size_t(count),
                ctypes.byref(self.handle),
                ctypes.byref(self.error),
            )
        )

    def check(self, status: int) -> None:
        if status != 0:
            raise RuntimeError(self.error.message.decode())

    def bind(self, gram: Tensor) -> Callable[[], int]:
        """A call that writes self.weights. Like a training loop, it reuses its buffers."""
        return functools.partial(
            self.library.caputo_direction_weights,
            self.handle,
            ctypes.c_void_p(gram.data_ptr()),
            ctypes.c_void_p(self.weights.data_ptr()),
            ctypes.byref(self.error),
        )

    def close(self) -> None:
        self.library.caputo_direction_destroy(self.handle)


def draw_jacobian(count: int) -> Tensor:
    """Rows of unequal length that share a few directions, so that about half the pairs conflict."""
    shared = torch.randn(count, 4) @ torch.randn(4, COLUMNS) / 2
    return (shared + torch.randn(count, COLUMNS)) * torch.exp(torch.randn(count, 1) / 2)


def seconds_per_call(call: Callable[[], object]) -> float:
    """CPU time, over batches that double until one is long enough to measure."""
    repeats = 1
    while True:
        start = time.process_time()
        for _ in range(repeats):
            call()
        elapsed = time.process_time() - start
        if elapsed >= BATCH_SECONDS:
            return elapsed / repeats
        repeats *= 2


def race(ours: Callable[[], object], peer: Callable[[], object]) -> tuple[float, float]:
    """Each side's best time. They take turns, so that a slow spell falls on both."""
    rounds: list[tuple[float, float]] = []
    start = time.process_time()
    while len(rounds) < 2 or time.process_time() - start < RACE_SECONDS:
        rounds.append((seconds_per_call(ours), seconds_per_call(peer)))
    return min(pair[0] for pair in rounds), min(pair[1] for pair in rounds)


def distance(jacobian: Tensor, weights: Tensor, other: Tensor) -> float:
    return float(((weights - other) @ jacobian).norm() / (other @ jacobian).norm())


def shortfall(rule: str, jacobian: Tensor, weights: Tensor) -> float:
    """How far the weights miss the rule's optimality conditions, relative to |d|^2."""
    v = weights @ jacobian
    slopes = jacobian @ v
    if rule == "min-norm":
        return float((v @ v - slopes.min()).abs() / (v @ v))
    mean = jacobian.mean(dim=0)
    radius = RADIUS * mean.norm()
    added = weights - 1 / len(weights)
    mixed = added / added.sum() @ jacobian
    gap = (mixed @ mean + radius * mixed.norm() - slopes.min()).abs()
    return float(gap / (v @ v) + ((v - mean).norm() / radius - 1).clamp(min=0))


def peer_of(rule: str, count: int) -> Callable[[Tensor], Tensor]:
    if rule == "min-norm":
        return aggregation.MGDAWeighting()
    if rule == "cagrad":
        return aggregation.CAGradWeighting(c=RADIUS)
    if rule == "upgrad":
        # Its default ridge of 1e-4 changes the answer and saves no time.
        return aggregation.UPGradWeighting(projector=QuadprogProjector(reg_eps=1e-14))
    summing = aggregation.PCGradWeighting()
    return lambda gram: summing(gram) / count


def compare(library: ctypes.CDLL, rule: str, count: int) -> str:
    ours = Direction(library, rule, count)
    peer = peer_of(rule, count)
    our_times, peer_times, distances, spreads, our_gaps, peer_gaps = [], [], [], [], [], []
    for seed in range(MATRICES):
        torch.manual_seed(seed)
        jacobian = draw_jacobian(count)
        gram = jacobian @ jacobian.T
        call = ours.bind(gram)
        ours.check(call())
        theirs = peer(gram)
        distances.append(distance(jacobian, ours.weights, theirs))
        if rule == "pcgrad":
            spreads.append(distance(jacobian, peer(gram), theirs))
        elif rule != "upgrad":
            our_gaps.append(shortfall(rule, jacobian, ours.weights))
            peer_gaps.append(shortfall(rule, jacobian, theirs))
        our_time, peer_time = race(call, functools.partial(peer, gram))
        our_times.append(our_time)
        peer_times.append(peer_time)
    ours.close()

    def worst(values: list[float]) -> float:
        return float(torch.tensor(values).max())  # unlike max(), this keeps a NaN

    if worst(distances) <= SAME:
        answer = "same"
    elif spreads:
        answer = f"random order; two TorchJD runs differ by {worst(spreads):.0e}"
    elif our_gaps:
        verdict = "better" if worst(our_gaps) < worst(peer_gaps) else "worse"
        answer = f"{verdict}: optimal to {worst(our_gaps):.0e}, against {worst(peer_gaps):.0e}"
    else:
        answer = "different"
    our_time, peer_time = statistics.mean(our_times), statistics.mean(peer_times)
    return (
        f"| `{rule}` | {count} | {our_time * 1e6:,.1f} | {peer_time * 1e6:,.0f} "
        f"| {peer_time / our_time:,.0f} | {worst(distances):.0e} | {answer} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the direction rules with TorchJD's.")
    parser.add_argument("--build", type=Path, default=BUILD, help="the build folder")
    library = ctypes.CDLL(str(parser.parse_args().build.resolve() / "libcaputo.so"))
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float64)
    print("| Rule | m | caputo, µs | TorchJD, µs | Times faster | Difference in d | Answer |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | --- |")
    with torch.inference_mode():
        for rule in ("min-norm", "pcgrad", "cagrad", "upgrad"):
            for count in COUNTS:
                print(compare(library, rule, count), flush=True)


if __name__ == "__main__":
    main()
