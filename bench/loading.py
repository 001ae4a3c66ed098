"""Loading a table of 50 columns, beside pandas' read_csv: processor time and peak memory.

Ours is all of `caputo data info`, which also fits the schema and encodes the features. For pandas,
the time is that of read_csv alone, and the memory is what the process gains over its imports.
"""

import argparse
import csv
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from product import command, figure, launch, print_headings, print_row

COLUMNS = 50
BLOCK = 10_000  # rows that are drawn once and then repeated, since writing them is slow
KINDS = ("4 decimals", "17 digits", "words and gaps", "quoted words and gaps")
PANDAS = """
import sys, time, pandas
start = time.process_time()
rows = len(pandas.read_csv(sys.argv[1])) if sys.argv[1:] else 0
print(time.process_time() - start, rows)
"""


def draw_rows(kind: str) -> Iterator[list[object]]:
    """With words, ten columns have them, and a twentieth of all the features are gaps."""
    random = np.random.default_rng(0)
    for _ in range(BLOCK):
        numbers = random.normal(size=COLUMNS - 1)
        row: list[object] = [*map(float, numbers if kind == "17 digits" else numbers.round(4))]
        if "words" in kind:
            row[:10] = map(str, random.choice(["north", "south", "far east", "west"], 10))
            gaps = random.random(len(row)) < 0.05
            row = ["" if gap else cell for cell, gap in zip(row, gaps, strict=True)]
        yield [*row, int(random.integers(3))]


def write_table(path: Path, kind: str, rows: int) -> None:
    """Holds little, and leaves pandas alone: a child's peak memory starts at its parent's."""
    with tempfile.TemporaryFile("w+", newline="") as block, path.open("w", newline="") as file:
        quoting: Any = csv.QUOTE_NONNUMERIC if "quoted" in kind else csv.QUOTE_MINIMAL
        csv.writer(block, quoting=quoting, lineterminator="\n").writerows(draw_rows(kind))
        file.write("".join(f"x{c}," for c in range(COLUMNS - 1)) + "label\n")
        for _ in range(rows // BLOCK):
            block.seek(0)
            shutil.copyfileobj(block, file)


def compare(path: Path, rows: int, imports: float, rounds: int) -> list[float]:
    """The least of each figure over alternating rounds."""
    figures = []
    for _ in range(rounds):
        seconds, megabytes, output = launch(command("data info", path), by_processor=True)
        about = json.loads(output)
        _, theirs, output = launch([sys.executable, "-c", PANDAS, str(path)])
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
    imports = launch([sys.executable, "-c", PANDAS])[1]
    print(f"pandas {version('pandas')}")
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
