"""Loading a table of 50 columns, beside pandas' read_csv: processor time and peak memory.

Ours is all of `caputo data info`, which also fits the schema and encodes the features. For pandas,
the time is that of read_csv alone, and the memory is what the process gains over its imports.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from product import command, figure, print_headings, print_row

COLUMNS = 50
BLOCK = 10_000  # rows that are drawn once and then repeated, since writing them is slow
KINDS = ("4 decimals", "17 digits", "words and gaps", "quoted words and gaps")
PANDAS = """
import sys, time, pandas
start = time.process_time()
rows = len(pandas.read_csv(sys.argv[1])) if sys.argv[1:] else 0
print(time.process_time() - start, rows)
"""


def draw_block(kind: str) -> pd.DataFrame:
    """With words, ten columns have them, and a twentieth of all the features are gaps."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(BLOCK, COLUMNS - 1))).add_prefix("x")
    if kind != "17 digits":
        frame = frame.round(4)
    if "words" in kind:
        for name in frame.columns[:10]:
            frame[name] = random.choice(["north", "south", "far east", "west"], BLOCK)
        frame = frame.mask(random.random(frame.shape) < 0.05)
    return frame.assign(label=random.integers(3, size=BLOCK))


def write_table(path: Path, kind: str, rows: int) -> None:
    quoting = csv.QUOTE_NONNUMERIC if "quoted" in kind else csv.QUOTE_MINIMAL
    header, body = draw_block(kind).to_csv(index=False, quoting=quoting).split("\n", 1)
    with path.open("w") as file:
        file.write(header + "\n")
        for _ in range(rows // BLOCK):
            file.write(body)


def measure(arguments: Sequence[str]) -> tuple[float, float, str]:
    """A process's processor seconds, its peak resident megabytes, and its output."""
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"{' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output


def compare(path: Path, rows: int, imports: float, rounds: int) -> list[float]:
    """The least of each figure over alternating rounds."""
    figures = []
    for _ in range(rounds):
        seconds, megabytes, output = measure(command("data info", path))
        about = json.loads(output)
        _, theirs, output = measure([sys.executable, "-c", PANDAS, str(path)])
        their_seconds, their_rows = output.split()
        if not about["train"] + about["test"] == int(their_rows) == rows:
            raise SystemExit(f"{path}: some rows were not read")
        figures.append([seconds, float(their_seconds), megabytes, theirs - imports])
    return [min(column) for column in zip(*figures, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    if any(rows <= 0 or rows % BLOCK for rows in options.rows):
        parser.error(f"--rows takes multiples of {BLOCK}")
    imports = measure([sys.executable, "-c", PANDAS])[1]
    print(f"pandas {pd.__version__}")
    print_headings(
        "Cells", "Rows", "File, MB", "caputo, s", "pandas, s", "caputo, MB", "pandas, MB"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for kind in options.kinds:
            for rows in options.rows:
                write_table(path, kind, rows)
                figures = [path.stat().st_size / 1e6, *compare(path, rows, imports, options.rounds)]
                print_row([kind, f"{rows:,}", *map(figure, figures)])


if __name__ == "__main__":
    main()
