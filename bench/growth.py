"""How a step's cost grows: with the Caputo correction, with size, under contention, over ranks.

Each row sets two runs side by side, in alternating rounds.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from product import (
    FRACTIONAL,
    TWO_GROUPS,
    command,
    figure,
    launch,
    print_headings,
    print_row,
    spread,
)

Measure = Callable[[], tuple[float, float]]
EXACT = f"{FRACTIONAL} --caputo exact"
MNIST = "--data mnist --threads 2 --validation 1"
CNN = f"--data cifar10 --model cnn {TWO_GROUPS} --validation 1 --threads 1 --steps 20"


def measure(words: str, launcher: tuple[str, ...] = ()) -> tuple[float, float]:
    """Seconds a step, and peak megabytes."""
    _, megabytes, output = launch([*launcher, *command(f"train --device cpu {words}")])
    result = json.loads(output)
    return result["seconds"] / result["steps"], megabytes


def crowded(words: str) -> tuple[float, float]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as hog:
        try:
            os.sched_setaffinity(hog.pid, {max(os.sched_getaffinity(0))})
            return measure(words)
        finally:
            hog.kill()


def run(words: str) -> Measure:
    return partial(measure, words)


def tenfold(method: str, name: str) -> dict[str, tuple[Measure, Measure]]:
    base = run(f"{MNIST} {method} --steps 200")
    return {
        f"{name}: 10× the width": (base, run(f"{MNIST} {method} --model mlp:1280 --steps 30")),
        f"{name}: 10× the batch": (base, run(f"{MNIST} {method} --batch 2000 --steps 30")),
        f"{name}: 10× the objectives": (
            base,
            run(f"{MNIST} {method} --objective per-class --steps 200"),
        ),
        f"{name}: 10× the data": (run(f"{MNIST} {method} --train-size 6000 --steps 200"), base),
    }


def comparisons() -> dict[str, dict[str, tuple[Measure, Measure]]]:
    groups = f"{MNIST} {TWO_GROUPS} --steps 400"
    mpirun = (
        "mpirun",
        "--allow-run-as-root",
        "--oversubscribe",
        "--mca",
        "btl",
        "self,vader",
        "-np",
        "2",
    )
    return {
        "exact": {
            "784-128-10: `mgda`, then `exact`": (
                run(f"{groups} --method mgda"),
                run(f"{groups} {EXACT}"),
            )
        },
        "size": tenfold("--method mgda", "`mgda`") | tenfold(EXACT, "`exact`"),
        "contention": {
            "`exact`: a busy process takes one core": (
                run(f"{groups} {EXACT}"),
                partial(crowded, f"{groups} {EXACT}"),
            )
        },
        "ranks": {
            "CIFAR-10 `cnn`: two one-thread ranks, then one": (
                partial(measure, CNN, mpirun),
                run(CNN),
            )
        },
    }


def main() -> None:
    groups = comparisons()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=groups, default=groups)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print_headings("Change", "Step before, ms", "After, ms", "Ratio", "Peak MB before, after")
    for group in options.only:
        for title, sides in groups[group].items():
            rounds = [[side() for side in sides] for _ in range(options.rounds)]
            times = [figure(1e3 * statistics.median(r[i][0] for r in rounds)) for i in range(2)]
            memory = ", ".join(figure(max(r[i][1] for r in rounds)) for i in range(2))
            print_row((title, *times, spread([b[0] / a[0] for a, b in rounds]), memory))


if __name__ == "__main__":
    main()
