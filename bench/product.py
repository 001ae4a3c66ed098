"""Runs the program that ./run builds, and prints Markdown tables."""

import functools
import hashlib
import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

BUILD = Path(os.environ.get("CAPUTO_BUILD", Path(__file__).resolve().parent.parent / "build"))
PROGRAM = str(BUILD / "caputo")
FRACTIONAL = "--alpha 0.7 --gamma 0.1 --nodes 3"
TWO_GROUPS = "--objective classes:0-4 --objective classes:5-9"


def command(words: str, *more: object, program: str = PROGRAM) -> list[str]:
    """`words` is split at spaces; paths go in `more`."""
    return [program, *words.split(), *map(str, more), "--json", "--quiet"]


def environment(isa: str) -> dict[str, str]:
    """Holds our kernels and oneDNN's to one instruction set; "" leaves the choice to them."""
    return {**os.environ, **({"CAPUTO_ISA": isa, "DNNL_MAX_CPU_ISA": isa.upper()} if isa else {})}


def caputo(words: str, *more: object, isa: str = "", program: str = PROGRAM) -> Any:
    """The command's JSON. A run that diverges is a result, and any other failure an error."""
    done = subprocess.run(
        command(words, *more, program=program),
        capture_output=True,
        text=True,
        env=environment(isa),
    )
    if done.returncode != 0 and '"diverged"' not in done.stdout:
        raise SystemExit(f"caputo {words}: {done.stderr.strip()}")
    return json.loads(done.stdout)


@functools.cache
def fingerprint() -> str:
    """Changes when the program or its library is rebuilt."""
    files = [Path(PROGRAM), *BUILD.glob("libcaputo.so")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def write_json(path: Path, value: object) -> None:
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(".part")
    partial.write_text(json.dumps(value))
    partial.rename(path)


def remembered(words: str, compute: Callable[[], Any] | None = None) -> Any:
    """As `caputo`, but a benchmark that was cut short carries on. A rebuilt program starts anew.

    With `compute`, the words only name its result.
    """
    key = hashlib.sha256((fingerprint() + words).encode()).hexdigest()
    path = BUILD / "bench-results" / f"{key}.json"
    if not path.exists():
        write_json(path, {"command": words, **(compute() if compute else caputo(words))})
    return json.loads(path.read_text())


def step_seconds(words: str, *more: object, isa: str = "", program: str = PROGRAM) -> float:
    """Batching and the first, cold steps are included."""
    result = caputo(f"train --device cpu {words}", *more, isa=isa, program=program)
    if result["status"] != "finished":
        raise SystemExit(f"caputo train {words}: {result['status']}")
    return result["seconds"] / result["steps"]


def launch(arguments: Sequence[str], by_processor: bool = False) -> tuple[float, float, str]:
    """A process's seconds (elapsed, or the processor's), peak resident megabytes and output."""
    start = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"{' '.join(arguments)} failed")
    seconds = usage.ru_utime + usage.ru_stime if by_processor else time.perf_counter() - start
    return seconds, usage.ru_maxrss * 1024 / 1e6, output


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(values: Sequence[float], scale: float = 1) -> str:
    """The median, with the least and the most."""
    middle, low, high = (figure(scale * f(values)) for f in (statistics.median, min, max))
    return f"{middle} ({low}–{high})"


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_headings(*headings: str) -> None:
    print()
    print_row(headings)
    print_row("---" for _ in headings)
