"""The app inside users' own scripts and processes."""

import re
import subprocess
import sys

import pytest

from tests.browser.harness import Visit, free_port, panel_serve

OWN_FUNCTIONS = """
import ccviz
from costs import cost

def shortfall(x, xi):
    if x[1] == 1.25:
        return xi @ x  # a bug, at one start only
    return xi[:, 0] - x[0] - x[1] ** 0.5

def draw(rng, n):
    return rng.normal(3, 0.2, (n, 1))

ccviz.explore(ccviz.Problem(cost, shortfall, [(0, 8), (0.01, 8)], draw)).servable()
"""

ON_A_THREAD = """
import contextvars
from concurrent.futures import ThreadPoolExecutor
import ccviz

with ThreadPoolExecutor(1) as thread:
    view = thread.submit(contextvars.copy_context().run, ccviz.explore().__panel__).result()
view.servable()
"""

SHOWN_FROM_A_KERNEL = """
import asyncio, gc, sys, urllib.request, webbrowser
import threadpoolctl
import ccviz.app.shell

async def cell(port):
    webbrowser.get = lambda *name: type("Browser", (), {"open": lambda *a, **k: None})()
    webbrowser.open = lambda *a, **k: None
    threadpoolctl.threadpool_limits(2, "blas")
    before = threadpoolctl.threadpool_info(), gc.get_freeze_count()
    ccviz.explore(page="problem").show(port)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    page = await asyncio.to_thread(opener.open, f"http://localhost:{port}/")
    assert b"ccviz" in page.read()
    assert gc.get_freeze_count() == before[1]
    for _ in range(1200):  # a solve holds BLAS to one thread while it lasts
        await asyncio.sleep(0.1)
        if threadpoolctl.threadpool_info() == before[0]:
            return
    sys.exit("BLAS stays limited")

asyncio.run(cell(int(sys.argv[1])))
"""


@pytest.mark.slow
def test_a_served_scripts_functions_are_solved_and_their_bugs_logged(browser, tmp_path):
    (tmp_path / "costs.py").write_text("def cost(x):\n    return x[0] + x[1]\n", "utf-8")
    (tmp_path / "mine.py").write_text(OWN_FUNCTIONS, "utf-8")
    with panel_serve(tmp_path / "mine.py") as server:
        url = f"http://localhost:{server.port}/mine?page=solver"
        tab = Visit(browser, url)
        tab.until(lambda: "Solved" in tab.sentence, "the solution")
        assert re.search(
            r"x2\s+0.25\b", tab.page.locator(".values").inner_text()
        )  # where the root's slope is 1
        assert server.exceptions() == []
        tab.page.goto(f"{url}&start=2,1.25")
        assert "matmul" in tab.page.locator(".error").inner_text()
        assert "line 7, in shortfall" in server.output
        tab.page.close()


@pytest.mark.quick
@pytest.mark.slow
def test_building_and_callbacks_may_run_on_worker_threads(browser, tmp_path):
    (tmp_path / "apps.py").write_text(ON_A_THREAD, "utf-8")
    with panel_serve(tmp_path / "apps.py", "--num-threads", "3") as server:
        tab = Visit(browser, f"{server.url}?problem=blending").settle()
        first = tab.sentence
        tab.type("Smoothing ε", 1.5)
        tab.until(lambda: tab.sentence != first, "an answer to the slider")
        tab.click("Solver")
        tab.until(lambda: "Solved" in tab.sentence, "the solution")
        first = tab.sentence
        tab.click("Present")
        tab.type("Smoothing ε", 0.3)
        tab.until(lambda: tab.sentence != first and "Solved" in tab.sentence, "the next solution")
        assert (tab.settle().trouble, server.exceptions()) == ([], [])
        tab.page.close()


def test_show_leaves_a_kernels_blas_and_collector_alone():
    command = [sys.executable, "-c", SHOWN_FROM_A_KERNEL, str(free_port())]
    subprocess.run(command, check=True, timeout=300)


DRIVEN = """
import panel as pn
import ccviz

size = pn.widgets.IntInput(name="My N", value=300)
app = ccviz.explore(page="minima", eps=0.7, n=size)
pn.Column(size, pn.widgets.StaticText(name="Its ε", value=app.param.eps), app).servable()
"""


def test_a_query_adds_to_a_scripts_settings_and_widgets_drive_and_follow_them(browser, tmp_path):
    (tmp_path / "apps.py").write_text(DRIVEN, "utf-8")
    with panel_serve(tmp_path / "apps.py") as server:
        tab = Visit(browser, f"{server.url}?utm_source=course&seed=3").settle()
        assert [tab.link[name] for name in ("page", "eps", "n", "seed")] == [
            "minima",
            "0.7",
            "300",
            "3",
        ]
        tab.type("Smoothing ε", 1.25)
        tab.page.get_by_text("Its ε: 1.25").wait_for()
        tab.page.get_by_label("My N").fill("450")
        tab.page.keyboard.press("Enter")
        tab.until(lambda: tab.link["n"] == "450", "the widget's value")
        assert (tab.link["eps"], tab.trouble, server.exceptions()) == ("1.25", [], [])
        tab.page.close()
