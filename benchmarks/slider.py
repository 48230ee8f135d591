"""In Chromium: from a key press on the slider to new data in the page."""

import time
from typing import Any

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.common import table, target
from benchmarks.formulas import FORMULAS, problem_for
from ccviz.problems.formulas.documents import write_link
from ccviz.problems.problem import program_of
from tests.browser.harness import CHROMIUM_FLAGS, Server, Visit, find_chromium, panel_serve

LONG_JOB = "page=compare&problem=reinsurance&n=5000&replications=100"


def latency(tab: Visit, slider: Any, layer: str | None, presses: int = 30) -> float:
    """The median in milliseconds. Every press goes the same way, so nothing comes from a cache."""
    tab.page.evaluate("(name) => probe.watch(name)", layer)
    slider.focus()
    times = []
    for _ in range(presses):
        tab.page.keyboard.press("ArrowLeft")
        tab.page.wait_for_function("probe.first > 0", polling=50)
        times.append(tab.page.evaluate("probe.first - probe.pressed"))
        tab.page.wait_for_timeout(300)
    return float(np.median(times))


def first_and_last(tab: Visit, presses: int = 15) -> list[float]:
    """Medians for ε on Region: until the first new picture, and until the last."""
    tab.page.evaluate("(name) => probe.watch(name)", "region/smoothed")
    tab.slider("Smoothing ε").focus()
    times = []
    for _ in range(presses):
        tab.page.keyboard.press("ArrowLeft")
        tab.page.wait_for_function("probe.first > 0", polling=50)
        tab.settle()
        times.append(tab.page.evaluate("[probe.first, probe.arrived].map(t => t - probe.pressed)"))
    return np.median(times, axis=0).tolist()


def typed_formulas(browser: Browser, server: Server) -> None:
    times = {}
    for name, chance in FORMULAS.items():
        token = write_link(program_of(problem_for(chance)).known.source)
        tab = Visit(browser, f"{server.url}?page=region&n=1000&model={token}").settle()
        times[name] = first_and_last(tab)
        tab.page.close()
    ratios = np.array(list(times.values())) / times["linear"]
    table(
        "Region, ε, on typed formulas at N = 1,000",
        ["Formula", "First picture", "Last picture"],
        (
            [name, *(f"{t:.0f} ms, {r:.1f}×" for t, r in zip(times[name], row, strict=True))]
            for name, row in zip(times, ratios, strict=True)
        ),
    )
    target("first within 1.5× of the linear one's", ratios[:, 0].max() <= 1.5)
    target("last within 3×", ratios[:, 1].max() <= 3)


def main() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        with panel_serve("benchmarks/trivial_page.py") as server:
            tab = Visit(browser, server.url.replace("apps", "trivial_page"))
            tab.page.get_by_role("slider").wait_for()
            trivial = latency(tab, tab.page.get_by_role("slider"), None)
            tab.page.close()
        with panel_serve() as server:

            def measure(
                query: str, label: str = "Smoothing ε", layer: str = "region/smoothed"
            ) -> float:
                tab = Visit(browser, f"{server.url}?{query}").settle()
                median = latency(tab, tab.slider(label), layer)
                tab.page.close()
                return median

            typed_formulas(browser, server)
            times = {
                "trivial Panel page": trivial,
                "Region, ε": measure("seed=1"),
                "Region, N": measure("seed=2", "Scenarios N"),
                "Region, α": measure("seed=3", "Allowed risk α"),
                "Region, ε at N = 1,000": measure("n=1000"),
                "Region, ε at N = 100,000 (first, coarse picture)": measure("n=100000"),
                "Local minima, ε": measure("page=minima", layer="curves/smoothed"),
                "Solver, ε (each press starts a solve)": measure(
                    "page=solver", layer="path/smoothed"
                ),
            }
            busy = Visit(browser, f"{server.url}?{LONG_JOB}")
            busy.page.locator("progress:not([value='0.00'])").wait_for()
            times["Region, ε while two workers solve"] = loaded = measure("seed=4")
            began = time.perf_counter()
            busy.click("Cancel")
            while any(worker.status() == "running" for worker in server.workers()):
                time.sleep(0.01)
            cancel = time.perf_counter() - began
            busy.page.close()

            tab = Visit(browser, f"{server.url}?seed=5").settle()
            tab.page.evaluate("(name) => probe.watch(name)", "region/smoothed")
            tab.drag("Smoothing ε", 0.1, 0.9, steps=100)
            tail = max(0, tab.settle().page.evaluate("probe.arrived - probe.pressed"))
    table(
        "Slider to new data",
        ["Slider", "Median", "Ratio"],
        ([name, f"{t:.0f} ms", f"{t / trivial:.2f}"] for name, t in times.items()),
    )
    usual = [t for name, t in times.items() if "100,000" not in name and "two workers" not in name]
    target("no slower than the trivial page", max(usual) <= trivial)
    ratio = loaded / times["Region, ε"]
    target(f"at most 1.5× as slow with solves running ({ratio:.2f}×)", ratio <= 1.5)
    target(f"no backlog (last data {tail:.0f} ms after releasing a drag)", tail <= 5 * trivial)
    target(f"Cancel stops the workers within a second ({cancel:.2f} s)", cancel <= 1)


if __name__ == "__main__":
    main()
