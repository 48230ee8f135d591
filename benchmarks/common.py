"""Timing, tables and the public data folder, for all benchmarks."""

import math
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

from ccviz._support import progress
from tests.public_data import ADVICE, FOLDER

Result = TypeVar("Result")

FIRST_PAGES = {
    "region": "Region",
    "minima": "Local minima",
    "why": "Why quantiles",
    "solver": "Solver",
    "bias": "Bias and variance",
}


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def peak_megabytes() -> float:
    """Of this process so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _silence() -> None:
    progress.PATIENCE = math.inf
    warnings.simplefilter("ignore")


def workers(count: int | None = None) -> ProcessPoolExecutor:
    """That show neither progress nor warnings."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _silence)


def in_fresh_process(work: Callable[..., Result], *arguments: object) -> Result:
    """So that its peak memory is its own."""
    with workers(1) as executor:
        return executor.submit(work, *arguments).result()


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(head)} |\n|{'---|' * len(head)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def target(what: str, met: bool) -> None:
    print(f"{'met' if met else 'MISSED'}: {what}", flush=True)


def data_file(name: str) -> Path:
    if not (path := FOLDER / name).exists():
        sys.exit(f"{path} is missing. {ADVICE}")
    return path
