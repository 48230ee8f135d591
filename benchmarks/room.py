"""Thirty real connections on loopback, and then two hundred visits that come and go."""

import asyncio
import re
import time

import numpy as np
import psutil

import ccviz
from benchmarks.common import table, target
from ccviz.analysis.framing import frame
from ccviz.pictures.region import FINE, region
from ccviz.pictures.settings import Settings
from ccviz.problems.problem import program_of
from tests.browser.connection import Connection
from tests.browser.harness import Server, panel_serve

VISITORS, SOLVING, MOVES, PAUSE = 30, 5, 15, 2.0
EPS = "Smoothing ε"
DISC, BLENDING = ccviz.examples.gaussian_linear(), ccviz.examples.blending()


def expected_words(eps: float, solving: bool) -> str:
    if solving:
        solution = ccviz.solve(BLENDING, BLENDING.sample(200), alpha=0.05, eps=eps)
        return f"objective {solution.objective:.5g}"
    known = frame(program_of(DISC))
    found = region(
        Settings(program_of(DISC), eps, 100, 0.05),
        known.plane(program_of(DISC), known.axes),
        known.box(known.axes),
        FINE,
    )
    wrong = found.mistakes["smoothed"]
    return f"admits {wrong.admitted_share:.1%} and wrongly cuts off {wrong.cut_off_share:.1%}"


async def student(visitor: Connection, seed: int, solving: bool) -> tuple[list[float], float]:
    """A solving visitor's update counts as done only when the new solution is on the page."""
    rng, waits = np.random.default_rng(seed), []
    await asyncio.sleep(rng.uniform(0, PAUSE))
    for move in range(MOVES):
        eps = float(rng.uniform(0.3, 0.5) + 0.5 * (move % 2 == 0))  # never cached, and never alike
        began = time.perf_counter()
        visitor.slide(EPS, eps)
        await visitor.until(
            lambda t=began: (
                visitor.sentence_arrived > t and (not solving or "Solved" in visitor.sentence)
            )
        )
        waits.append(time.perf_counter() - began)
        await asyncio.sleep(max(0, PAUSE - waits[-1]))
    return waits, eps


async def hog(visitor: Connection) -> None:
    for eps in np.linspace(0.5, 2, MOVES):
        visitor.slide(EPS, float(eps))
        await asyncio.sleep(PAUSE)


async def lesson(server: Server, with_hog: bool) -> list[object]:
    solving = [index < SOLVING for index in range(VISITORS)]
    began = time.perf_counter()
    room = await asyncio.gather(
        *(Connection().open(server.url, "page=solver" * s) for s in solving)
    )
    joining = time.perf_counter() - began
    for visitor in room[:SOLVING]:
        await visitor.until(lambda visitor=visitor: "Solved" in visitor.sentence)
    large = [await Connection().open(server.url, "problem=knapsack&n=100000")] if with_hog else []
    work = [student(visitor, 100 * with_hog + i, solving[i]) for i, visitor in enumerate(room)]
    results = (await asyncio.gather(*work, *map(hog, large)))[:VISITORS]
    await asyncio.sleep(1)
    finals = zip(room, results, solving, strict=True)
    lost = sum(expected_words(eps, s) not in visitor.sentence for visitor, (_, eps), s in finals)
    errors = sum(len(visitor.errors) for visitor in room) + server.output.count("Traceback")
    for visitor in room + large:
        visitor.close()
    waits = np.array([waits for waits, _ in results])
    return [
        "30, and one at N = 100,000" if with_hog else "30",
        f"{joining:.0f} s",
        f"{1e3 * np.median(waits):.0f} ms",
        f"{1e3 * np.quantile(waits, 0.95):.0f} ms",
        f"{np.mean(waits <= 1):.1%}",
        lost,
        errors,
    ]


async def visits(server: Server) -> list[float]:
    """The server's memory after each fifty visits. One in five leaves with a job running."""
    sizes = []
    for index in range(200):
        query = "page=choose&problem=knapsack" if index % 5 == 0 else "page=region"
        (await Connection().open(server.url, query)).close()
        if index % 50 == 49:
            await asyncio.sleep(8)  # for the sessions to expire
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
    return sizes


def main() -> None:
    with panel_serve() as server:
        rows = [asyncio.run(lesson(server, with_hog)) for with_hog in (False, True)]
    table(
        "A room",
        ["Visitors", "All join in", "Median", "95th percentile", "Within 1 s", "Lost", "Errors"],
        rows,
    )
    for row in rows:
        share = float(re.sub("%", "", str(row[4])))
        target(
            f"95% within a second, nothing lost, no error ({row[0]})",
            share >= 95 and row[5:] == [0, 0],
        )
    expiry = ["--unused-session-lifetime", "2000", "--check-unused-sessions", "2000"]
    with panel_serve("apps/", *expiry) as server:
        sizes, idle = asyncio.run(visits(server)), server.worker_seconds()
        errors = server.output.count("Traceback")
    shown = ", ".join(f"{size:.0f}" for size in sizes)
    target(f"memory levels off (MB after each 50 visits: {shown})", sizes[-1] <= 1.05 * sizes[1])
    target(
        f"no job is left ({idle:.2f} s of worker time in 0.5 s; {errors} errors)",
        idle < 0.02 and not errors,
    )


if __name__ == "__main__":
    main()
