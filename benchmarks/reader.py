"""Time and peak memory of read_scenarios at about 10 MB and 100 MB, beside pandas.read_csv.

    python benchmarks/reader.py [SMALL_MB LARGE_MB]

Each reading runs in a fresh process; memory is the rise in its peak. Needs Linux or macOS.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from ccviz.scenarios import read_scenarios

COLUMNS = 20
# For each style: how a number is written, and what pandas must be told to read it.
STYLES = {
    "plain": ("{:.6f}", {"sep": ","}),
    "decimal comma": ("{:.6f}", {"sep": ";", "decimal": ","}),
    "thousands marks": ("{:,.2f}", {"sep": "\t", "thousands": ","}),
}


def write_file(path: Path, style: str, megabytes: float) -> None:
    form, options = STYLES[style]
    separator = options["sep"]
    rng = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        size = file.write(separator.join(f"asset {n}" for n in range(COLUMNS)) + "\n")
        while size < megabytes * 1e6:
            line = separator.join(map(form.format, rng.normal(0, 1e4, COLUMNS).tolist()))
            size += file.write(line.replace(".", options.get("decimal", ".")) + "\n")


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, pandas_options: dict | None) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    before, start = peak_megabytes(), time.perf_counter()
    table = read_scenarios(path) if pandas_options is None else pd.read_csv(path, **pandas_options)
    seconds = time.perf_counter() - start
    assert list(table.dtypes) == [float] * COLUMNS
    return seconds, max(peak_megabytes() - before, 1.0)


def in_fresh_process(path: Path, pandas_options: dict | None) -> np.ndarray:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return np.array(pool.submit(measure, path, pandas_options).result())


def main(small: float = 10, large: float = 100) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenarios.csv"
        for style, (_, pandas_options) in STYLES.items():
            print(style)
            costs = []
            for megabytes in (small, large):
                write_file(path, style, megabytes)
                costs.append(ours := in_fresh_process(path, None))
                ratio = ours / in_fresh_process(path, pandas_options)
                print(
                    f"  {megabytes:4g} MB: {ours[0]:5.2f} s ({ratio[0]:.1f}× pandas), "
                    f"peak {ours[1]:4.0f} MB ({ratio[1]:.1f}× pandas)"
                )
            growth = costs[1] / costs[0]
            print(f"  {large / small:g}× the file: {growth[0]:.1f}× time, {growth[1]:.1f}× memory")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
