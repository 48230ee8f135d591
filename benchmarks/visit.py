"""In Chromium: what one visit costs the server, and how soon a first start shows something."""

import os
import tempfile
import time
from collections.abc import Callable

import numpy as np
import psutil
from playwright.sync_api import Browser, sync_playwright

from benchmarks.common import FIRST_PAGES, table, target
from benchmarks.formulas import FORMULAS, problem_for
from ccviz.problems.formulas.documents import write_link
from ccviz.problems.problem import program_of
from tests.browser.harness import CHROMIUM_FLAGS, Server, Visit, find_chromium, panel_serve

VISITS, STARTS = 8, 3


def cost(browser: Browser, server: Server, url: str, wait: Callable[[Visit], object]) -> float:
    """The server's and its workers' mean CPU seconds. Each visit has an empty browser cache."""
    process = psutil.Process(server.process.pid)

    def used() -> float:
        return sum(sum(each.cpu_times()[:2]) for each in [process, *server.workers()])

    def visit() -> None:
        tab = Visit(browser, url)
        wait(tab)
        tab.page.wait_for_timeout(500)
        tab.page.close()

    visit()
    before = used()
    for _ in range(VISITS):
        visit()
    return (used() - before) / VISITS


def finished(tab: Visit) -> None:
    tab.until(lambda: tab.sentence != "Computing…" and not tab.busy(), "the page")


def first_start(browser: Browser, kernels: str, query: str = "") -> tuple[float, float]:
    """Seconds from when the port opens until there are words, and until there is a picture."""
    with panel_serve(env=os.environ | {"NUMBA_CACHE_DIR": kernels}) as server:
        began = time.perf_counter()
        tab = Visit(browser, server.url + query)
        tab.page.locator(".loading, .sentence").first.wait_for()
        words = time.perf_counter() - began
        tab.page.locator(".canvas canvas").first.wait_for(state="attached")
        picture = time.perf_counter() - began
        tab.page.close()
        while any("warming" in " ".join(each.cmdline()) for each in server.workers()):
            time.sleep(0.2)
    return words, picture


def main() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        with panel_serve("benchmarks/trivial_page.py") as server:
            url = server.url.replace("apps", "trivial_page")
            trivial = cost(
                browser, server, url, lambda tab: tab.page.get_by_role("slider").wait_for()
            )
        with panel_serve() as server:
            costs = {
                title: cost(browser, server, f"{server.url}?page={page}", finished)
                for page, title in FIRST_PAGES.items()
            }
        starts, token = [], write_link(program_of(problem_for(FORMULAS["ratio"])).known.source)
        for _ in range(STARTS):
            with tempfile.TemporaryDirectory() as kernels:
                starts.append([first_start(browser, kernels) for _ in ("cold", "warm")])
            with tempfile.TemporaryDirectory() as kernels:
                starts[-1].append(first_start(browser, kernels, f"?model={token}"))
    rows = {"trivial Panel page": trivial} | costs
    table(
        "One visit",
        ["Page", "Server time", "Ratio"],
        ([name, f"{1e3 * each:.0f} ms", f"{each / trivial:.2f}"] for name, each in rows.items()),
    )
    target("at most 2.5× the trivial page", max(costs.values()) <= 2.5 * trivial)
    names = "first", "later", "first, on a typed formula"
    table(
        "From the moment that the port opens",
        ["Start", "First words", "First picture"],
        [
            [name, *(f"{t:.1f} s" for t in times)]
            for name, times in zip(names, np.median(starts, axis=0), strict=True)
        ],
    )


if __name__ == "__main__":
    main()
