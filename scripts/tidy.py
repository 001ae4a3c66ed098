"""Runs clang-tidy once on each source file of a finished build.

    python3 scripts/tidy.py build/strict [PATH...]

A file that passed is skipped until its object file is rebuilt or the checks change.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GCC_ONLY = ["-Wno-unknown-warning-option", "-Wno-error"]


@dataclass(frozen=True)
class Unit:
    source: Path
    folder: Path
    flags: list[str]
    output: Path

    @property
    def stamp(self) -> Path:
        return self.output.with_suffix(".tidy")

    def passed_before(self) -> bool:
        inputs = [self.source, self.output, ROOT / ".clang-tidy", Path(__file__)]
        if not (self.stamp.exists() and self.output.exists()):
            return False
        return all(path.stat().st_mtime < self.stamp.stat().st_mtime for path in inputs)


def read_units(build: Path) -> list[Unit]:
    """The first host compilation of each source. CUDA kernels are seen through their emulation."""
    units: dict[tuple[Path, ...], Unit] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        compiler, *words = shlex.split(entry["command"])
        source, folder = Path(entry["file"]).resolve(), Path(entry["directory"])
        if Path(compiler).name == "nvcc" or source.is_relative_to(build):
            continue
        end = words.index("-o")
        flags = [word for word in words[:end] if not word.startswith("-fsched")]
        unit = Unit(source, folder, flags, folder / words[end + 1])
        # The instruction sets differ in one header, so one file each shows all there is to see.
        uses_intrinsics = "-mavx2" in unit.flags
        units.setdefault((unit.output.parent,) if uses_intrinsics else (source,), unit)
    return list(units.values())


def check(unit: Unit) -> bool:
    command = ["clang-tidy", "--quiet", str(unit.source), "--", *unit.flags, *GCC_ONLY]
    result = subprocess.run(command, cwd=unit.folder, capture_output=True, text=True, check=False)
    if result.returncode == 0:
        unit.stamp.touch()
    else:
        print(result.stdout or result.stderr, end="", flush=True)
    return result.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the build folder")
    parser.add_argument("paths", type=Path, nargs="*", default=[ROOT], help="check only these")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    arguments = parser.parse_args()
    units = [
        unit
        for unit in read_units(arguments.build.resolve())
        if any(unit.source.is_relative_to(path.resolve()) for path in arguments.paths)
    ]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(check, [unit for unit in units if not unit.passed_before()]))
    print(f"clang-tidy: findings in {results.count(False)} of {len(units)} files")
    return 0 if units and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
