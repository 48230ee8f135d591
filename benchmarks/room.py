"""Real connections on loopback: a class arrives and turns pages, a hundred visitors move sliders
or follow a leader, and visits come and go."""

import asyncio
import time
from collections.abc import Awaitable

import numpy as np
import psutil

import ccviz
from benchmarks.common import FIRST_PAGES, table, target
from ccviz._support.words import number
from ccviz.analysis.framing import frame
from ccviz.app.lesson import LESSON
from ccviz.pictures.boundary_risk import boundary_risk
from ccviz.pictures.region import FINE, region
from ccviz.pictures.settings import Settings
from ccviz.problems.problem import program_of
from tests.browser.connection import Connection
from tests.browser.harness import Server, panel_serve

CLASS, CROWD, SOLVING, MOVES, PAUSE = 30, 100, 10, 15, 2.0
CHANGES = 10  # that a leader makes
EPS = "Smoothing ε"
DISC, BLENDING = ccviz.examples.gaussian_linear(), ccviz.examples.blending()


def expected_words(eps: float, solving: bool) -> str:
    if solving:
        solution = ccviz.solve(BLENDING, BLENDING.sample(200), alpha=0.05, eps=eps)
        return f"objective {number(solution.objective, 5)}"
    settings, known = Settings(disc := program_of(DISC), eps, 100, 0.05), frame(disc)
    where = known.plane(disc, known.axes), known.box(known.axes)
    excess = boundary_risk(settings, *where, region(settings, *where, FINE)).smoothed.excess
    return f"it is {number(5 * np.abs(excess).mean(), 2)} points off"


async def student(visitor: Connection, seed: int, solving: bool) -> tuple[list[float], float]:
    """A solving visitor's update counts as done only when the new solution is on the page."""
    rng, waits = np.random.default_rng(seed), []
    await asyncio.sleep(rng.uniform(0, PAUSE))
    for move in range(MOVES):
        eps = float(rng.uniform(0.3, 0.5) + 0.5 * (move % 2 == 0))  # never cached, and never alike
        began = time.perf_counter()
        visitor.set(EPS, eps)
        await visitor.until(
            lambda t=began: (
                visitor.sentence_arrived > t and "Solved" in visitor.sentence
                if solving
                else visitor.picture_arrived > t  # its sentence may round to the same words
            )
        )
        waits.append(time.perf_counter() - began)
        await asyncio.sleep(max(0, PAUSE - waits[-1]))
    return waits, eps


async def hog(visitor: Connection) -> None:
    for eps in np.linspace(0.5, 2, MOVES):
        visitor.set(EPS, float(eps))
        await asyncio.sleep(PAUSE)


def megabytes(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / 2**20


async def join_trivial(server: Server) -> float:
    url = server.url.replace("apps", "trivial_page")
    (await Connection().connect(url)).close()
    began = time.perf_counter()
    await asyncio.gather(*(Connection().connect(url) for _ in range(CLASS)))
    return time.perf_counter() - began


async def arrive_and_turn(server: Server, page: str, seed: int) -> list[float]:
    """Seconds until all have a picture, and until all have the finished page: on joining, and on
    turning to it. Nobody has asked for these seeds before."""
    lecturer = await Connection().open(server.url, f"page={page}")
    await lecturer.until(lambda: not lecturer.working)
    link = f"problem={LESSON[page].problem}&seed="

    async def timed(room: list[Connection], began: float) -> list[float]:
        await asyncio.gather(*(v.until(lambda v=v: v.drawn & lecturer.drawn) for v in room))
        pictured = time.perf_counter() - began
        await asyncio.gather(*(v.until(lambda v=v: not v.working) for v in room))
        seconds = [pictured, time.perf_counter() - began]
        for visitor in room:
            visitor.close()
        return seconds

    def everyone(query: str) -> Awaitable[list[Connection]]:
        return asyncio.gather(*(Connection().open(server.url, query) for _ in range(CLASS)))

    began = time.perf_counter()
    joining = await timed(await everyone(f"page={page}&{link}{seed}"), began)
    room = await everyone(f"page={'why' if page == 'region' else 'region'}&{link}{seed + 1}")
    await asyncio.gather(*(v.until(lambda v=v: not v.working) for v in room))
    began = time.perf_counter()
    for visitor in room:
        visitor.set("Pages", FIRST_PAGES[page])
    turning = await timed(room, began)
    lecturer.close()
    return joining + turning


async def lesson(server: Server, size: int, with_hog: bool) -> tuple[list[object], bool]:
    solving = [index < size * SOLVING // CROWD for index in range(size)]
    room = await asyncio.gather(
        *(Connection().open(server.url, f"page={'solver' if s else 'region'}") for s in solving)
    )
    for visitor in room[: sum(solving)]:
        await visitor.until(lambda visitor=visitor: "Solved" in visitor.sentence)
    large = [await Connection().open(server.url, "problem=knapsack&n=100000")] if with_hog else []
    before = megabytes(server)
    psutil.cpu_times_percent()
    work = [student(visitor, size + i, solving[i]) for i, visitor in enumerate(room)]
    results = (await asyncio.gather(*work, *map(hog, large)))[:size]
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)  # by other virtual machines
    await asyncio.sleep(3)
    finals = zip(room, results, solving, strict=True)
    lost = sum(expected_words(eps, s) not in visitor.sentence for visitor, (*_, eps), s in finals)
    errors = sum(len(visitor.errors) for visitor in room) + len(server.exceptions())
    for visitor in room + large:
        visitor.close()
    waits = np.array([waits for waits, *_ in results])
    row = [
        f"{size}" + (", and one at N = 100,000" if with_hog else ""),
        f"{1e3 * np.median(waits):.0f} ms",
        f"{1e3 * np.quantile(waits, 0.95):.0f} ms",
        f"{np.mean(waits <= 0.5):.1%}",
        f"{1e3 * np.median(waits[solving]):.0f} ms",
        lost,
        errors,
        f"{before:.0f} to {megabytes(server):.0f} MB",
        f"{stolen:.0f}%",
    ]
    return row, np.mean(waits <= 0.5) >= 0.95 and not lost and not errors


async def following(server: Server, page: str) -> tuple[list[object], bool]:
    """The leader changes ε, and then students change their own: one at a time, and all at once.
    When they follow again, the projector must show what it showed before."""
    leader = await Connection().open(server.url, f"page={page}&{LESSON[page].opening}")
    code = await leader.start_class()
    room = await asyncio.gather(
        *(Connection().open(server.url, f"class={code}") for _ in range(CROWD))
    )

    async def calm() -> None:
        await asyncio.gather(*(v.until(lambda v=v: not v.working) for v in (leader, *room)))
        await asyncio.sleep(2)

    async def follows(visitor: Connection, eps: float, began: float) -> float:
        await visitor.until(lambda: visitor.node(label=EPS)["value"] == eps)
        await visitor.until(lambda: visitor.picture_arrived > began)
        return time.perf_counter() - began

    waits, sizes = [], []
    for eps in np.linspace(0.31, 0.59, CHANGES).tolist():
        await calm()
        began = time.perf_counter()
        leader.set(EPS, eps)
        waits += await asyncio.gather(*(follows(each, eps, began) for each in room))
        sizes.append(megabytes(server))
    await calm()
    shown, before = [], leader.layers()
    for visitor in room[:: CROWD // 20]:
        began, drawn = time.perf_counter(), leader.layers()
        visitor.set(EPS, 3.0)
        await leader.until(lambda drawn=drawn: leader.layers() != drawn)
        shown.append(time.perf_counter() - began)
    for visitor in room:
        visitor.set(EPS, 0.8)
    await calm()
    for visitor in room:
        await visitor.press("Follow again")
    await calm()
    lost = sum(visitor.node(label=EPS)["value"] != eps for visitor in room) + (
        leader.layers() != before
    )
    errors = sum(len(visitor.errors) for visitor in (leader, *room)) + len(server.exceptions())
    for visitor in (leader, *room):
        visitor.close()
    share = np.mean(np.array(waits) <= 1)
    row = [
        LESSON[page].title,
        *(f"{1e3 * each:.0f} ms" for each in np.quantile(waits, [0.5, 0.95])),
        f"{share:.1%}",
        f"{1e3 * max(shown):.0f} ms",
        lost,
        errors,
        f"{sizes[CHANGES // 2]:.0f} to {sizes[-1]:.0f} MB",
    ]
    return row, share >= 0.95 and max(shown) <= 1 and not lost and not errors


def of_a_class() -> None:
    rooms = []
    for page in ("region", "solver", "bias"):
        with panel_serve() as server:
            rooms.append(asyncio.run(following(server, page)))
    head = [
        "Page",
        "Median",
        "95th percentile",
        "Within 1 s",
        "Projector, at most",
        "Lost",
        "Errors",
    ]
    table(f"A class of {CROWD} follows its leader", [*head, "Memory"], (row for row, _ in rooms))
    for row, met in rooms:
        target(f"95% follow, and the projector shows a move, within 1 s ({row[0]})", met)


async def visits(server: Server) -> list[float]:
    """The server's memory after each fifty visits. One in five leaves with a job running."""
    sizes = []
    for index in range(200):
        query = "page=choose&problem=knapsack" if index % 5 == 0 else "page=region"
        (await Connection().open(server.url, query)).close()
        if index % 50 == 49:
            await asyncio.sleep(8)  # for the sessions to expire
            sizes.append(megabytes(server))
    return sizes


def main() -> None:
    with panel_serve("benchmarks/trivial_page.py") as server:
        trivial = asyncio.run(join_trivial(server))
    with panel_serve() as server:
        times = {
            title: asyncio.run(arrive_and_turn(server, page, 10 * k + 1))
            for k, (page, title) in enumerate(FIRST_PAGES.items())
        }
    table(
        f"Thirty at once. They join the trivial page in {trivial:.1f} s",
        ["Page", "Join: pictures", "finished", "Turn: pictures", "finished"],
        ([title, *(f"{each:.1f} s" for each in row)] for title, row in times.items()),
    )
    slowest = max(map(max, times.values()))
    target(f"within 3 s ({slowest:.1f} s, {slowest / trivial:.1f}× the trivial page)", slowest <= 3)
    with panel_serve() as server:
        rooms = [asyncio.run(lesson(server, *each)) for each in ((CROWD, False), (CLASS, True))]
    table(
        "Sliders",
        [
            "Visitors",
            "Median",
            "95th percentile",
            "Within 0.5 s",
            "A solve",
            "Lost",
            "Errors",
            "Memory",
            "CPU withheld",
        ],
        (row for row, _ in rooms),
    )
    for row, met in rooms:
        target(f"95% within 0.5 s, nothing lost, no error ({row[0]})", met)
    of_a_class()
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
