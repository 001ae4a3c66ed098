"""What --prefer and --ceiling reach, beside weighted sums. Unknown flags go to `caputo train`."""

import argparse
import math
from typing import Any

from product import caputo, print_headings, print_row, remembered

PAIR = "--objective loss --objective robust:0.1"
PREFERENCES = ["100,1", "20,1", "4,1", "1,1", "1,20"]
CEILINGS = [2.0, 1.3, 0.8]
FORMULAS = {
    "JOS1": "--problem jos1 --dim 2",
    "JOS1, f₂ × 1000": "--objective (x1^2+x2^2)/2 --objective 500*((x1-2)^2+(x2-2)^2)",
    "Fonseca-Fleming": "--problem fonseca-fleming --dim 2",
}

Point = tuple[float, float]


def losses(result: Any, key: str) -> list[float]:
    return [objective[key] for objective in result["objectives"]]


def listed(values: list[float]) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def first_loss_at(curve: list[Point], second: float) -> float:
    """The least first loss on a line between two runs that has this second loss, or a lower one."""
    reached = [first for first, other in curve if other <= second]
    for (a1, a2), (b1, b2) in zip(curve, curve[1:], strict=False):
        if b2 < second < a2:
            reached.append(a1 + (b1 - a1) * math.log(a2 / second) / math.log(a2 / b2))
    return min(reached, default=math.nan)


def weighted_sums(train: str, preferences: list[str]) -> list[Any]:
    return [remembered(f"{train} {PAIR} --direction weighted --prefer {p}") for p in preferences]


def show_preferences(train: str) -> None:
    print_headings(
        "`--prefer`", "`train`", "Held out", "Accuracy, %", "Second's share", "`weighted`, held out"
    )
    for preference, baseline in zip(PREFERENCES, weighted_sums(train, PREFERENCES), strict=True):
        result = remembered(f"{train} {PAIR} --prefer {preference}")
        print_row(
            (
                preference,
                listed(losses(result, "train")),
                listed(losses(result, "test")),
                ", ".join(f"{100 * accuracy:.1f}" for accuracy in losses(result, "accuracy")),
                f"{losses(result, 'share')[1]:.3f}",
                listed(losses(baseline, "test")),
            )
        )


def show_ceilings(train: str) -> None:
    sums = weighted_sums(train, [*PREFERENCES[:2], "8,1", *PREFERENCES[2:]])
    curve = [(first, second) for first, second in (losses(run, "test") for run in sums)]
    print_headings(
        "`--ceiling`", "`ceiling_value`", "`train`", "Held out", "Met", "`loss`", "`weighted` there"
    )
    for ceiling in CEILINGS:
        first, second = remembered(f"{train} {PAIR} --ceiling {ceiling}")["objectives"]
        baseline = first_loss_at(curve, second["test"])
        print_row(
            (
                ceiling,
                *(f"{second[key]:.3f}" for key in ("ceiling_value", "train", "test")),
                "yes" if second["ceiling_met"] else "no",
                f"{first['test']:.3f}",
                "–" if math.isnan(baseline) else f"{baseline:.3f}",
            )
        )


def show_formulas() -> None:
    print_headings("`--prefer`", *FORMULAS, "The last, `weighted`")
    problems = [*FORMULAS.values(), f"{FORMULAS['Fonseca-Fleming']} --direction weighted"]
    for preference in ["20,1", "4,1", "3,2", "2,3", "1,4", "1,20"]:
        runs = (
            caputo(f"solve {problem} --start 0.5,-0.3 --prefer {preference}")["runs"][0]
            for problem in problems
        )
        print_row((preference, *(f"{run['values'][0]:.4f}" for run in runs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--data", default="fashion-mnist")
    options, flags = parser.parse_known_args()
    train = " ".join([f"train --data {options.data} --train-size 30000 --threads 1", *flags])
    show_formulas()
    show_preferences(train)
    show_ceilings(train)


if __name__ == "__main__":
    main()
