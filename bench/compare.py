"""A training step of this build against another build's, such as the last release.

The two take turns, and swap places in each round. A ratio above 1 means that this build is slower.
"""

import argparse
import os
from pathlib import Path

from product import PROGRAM, TWO_GROUPS, print_headings, print_row, spread, step_seconds

# The steps are about a second's worth.
WORKS = {
    "mlp-mgda": "--data multi-mnist --model mlp:128 --method mgda --steps 1500",
    "mlp": "--data multi-mnist --model mlp:128 --steps 400",
    "lenet-mgda": "--data multi-mnist --model lenet --method mgda --steps 150",
    "lenet": "--data multi-mnist --model lenet --steps 100",
    "cnn-mgda": f"--data cifar10 --model cnn {TWO_GROUPS} --method mgda --steps 6",
    "cnn": f"--data cifar10 --model cnn {TWO_GROUPS} --steps 6",
}


def compare(name: str, other: str, threads: int, rounds: int) -> None:
    # A validation set of one sample spares each round the scoring of the test set.
    words = f"{WORKS[name]} --threads {threads} --validation 1"
    theirs: list[float] = []
    ours: list[float] = []
    sides = [(other, theirs), (PROGRAM, ours)]
    for _ in range(rounds):
        for program, times in sides:
            times.append(step_seconds(words, program=program))
        sides.reverse()
    ratios = [new / old for old, new in zip(theirs, ours, strict=True)]
    fastest = f"{min(ours) / min(theirs):.3f}"
    print_row((name, spread(theirs, 1e3), spread(ours, 1e3), spread(ratios), fastest))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other build's caputo program")
    parser.add_argument("--only", nargs="+", choices=WORKS, default=WORKS)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if not options.other.is_file() or not os.access(options.other, os.X_OK):
        parser.error(f"{options.other} is not a program")
    print_headings("Work", "Other, ms", "This, ms", "Ratio by round", "Ratio of the fastest rounds")
    for name in options.only:
        compare(name, str(options.other.absolute()), options.threads, options.rounds)


if __name__ == "__main__":
    main()
