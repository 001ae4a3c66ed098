"""Test accuracy on the real data, with default settings unless the row says otherwise."""

import argparse
import tempfile
from pathlib import Path

from product import TWO_GROUPS, caputo, print_headings, print_row, remembered

ROBUST = "--objective loss --objective robust:0.1"
RUNS = {
    "groups": f"--data mnist {TWO_GROUPS} --caputo exact",
    "per-class": "--data mnist --objective per-class",
    "ceiling": "--data mnist --objective loss --objective l2:200",
    "robust": f"--data mnist {ROBUST}",
    "sparse": f"--data mnist --penalty l1:2e-4 {ROBUST} --method caci-pg",
    "lenet": "--data multi-mnist --model lenet",
    "lenet-exact": "--data multi-mnist --model lenet --caputo exact --correction-batch 4",
    "lenet-long": "--data multi-mnist --model lenet --epochs 30 --weight-decay 5e-4",
    "cnn": f"--data cifar10 --model cnn {TWO_GROUPS}",
}


def show_run(flags: str) -> None:
    result = remembered(f"train {flags}")
    parts = [
        f"{o['name']} " + (f"{o['accuracy']:.2%}" if o["accuracy"] else f"= {o['test']:.1f}")
        for o in result["objectives"]
    ]
    if result["zero_weights"] > 0.01:
        parts.append(f"{result['zero_weights']:.1%} of weights zero")
    detail = ", ".join(parts) if len(parts) < 10 else ""
    if "--epochs" in flags:
        detail += f"; {result['seconds']:.0f} s"
    print_row((f"`{flags}`", f"{result['accuracy']:.2%}", detail))


def show_undefended() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        caputo("train --data mnist --out", run)
        clean, attacked = caputo(f"eval --data mnist {ROBUST}", run)["objectives"]
    detail = f"robust:0.1 {attacked['accuracy']:.2%}, by `caputo eval`"
    print_row(("`--data mnist`", f"{clean['accuracy']:.2%}", detail))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=RUNS, default=RUNS)
    print_headings("`caputo train`", "Accuracy", "By objective")
    for name in parser.parse_args().only:
        show_run(RUNS[name])
        if name == "robust":
            show_undefended()


if __name__ == "__main__":
    main()
