import asyncio
import os
import signal
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest

from ccviz.app import cli
from tests.browser.connection import Connection
from tests.browser.harness import (
    REMEMBER_SOCKET,
    ROOT,
    Visit,
    ccviz_serve,
    wait_until,
)


def listening_on(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


async def solve_once(server):
    visitor = await Connection().open(server.url, "page=solver")
    await visitor.until(lambda: "Solved" in visitor.sentence)
    visitor.close()
    return visitor.errors


def install(source, folder):
    """Into an environment of its own, which borrows the dependencies but not the checkout."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    python = folder / Path(sys.executable).parent.name / Path(sys.executable).name
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, source], check=True)
    (packages,) = folder.glob("[lL]ib/**/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"), "utf-8")
    return python, packages / "ccviz"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_serves_outside_the_checkout_and_ctrl_c_ends_it(source, tmp_path):
    if source == "wheel":
        wheel = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT]
        subprocess.run(wheel, check=True)
    elif not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    target = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    python, package = install(target, tmp_path / "environment")
    assert (package / "py.typed").exists()
    before = sorted(package.rglob("*"))
    for path in [*before, package]:
        path.chmod(0o555)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    with ccviz_serve(python=python, cwd=tmp_path, env=environment) as server:
        assert asyncio.run(solve_once(server)) == []
        assert listening_on(server) == {"127.0.0.1"}
        workers = server.workers()
        assert str(package.parent) in workers[0].environ()["PYTHONPATH"]
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
        assert not psutil.wait_procs(workers, 30)[1]
        assert server.exceptions() == []
    assert sorted(package.rglob("*")) == before  # holds even for root, who ignores permissions
    for path in [package, *before]:
        path.chmod(0o755)


def test_the_room_flag_listens_everywhere_and_workers_end_with_a_killed_server():
    with ccviz_serve("--room") as server:
        assert asyncio.run(solve_once(server)) == []
        assert listening_on(server) == {"0.0.0.0"}
        shared = [f"http://{address}:{server.port}/apps" for address in cli.room_addresses()]
        assert all(line in server.output for line in shared or ["on no network"])
        workers = server.workers()
        server.process.kill()

        def ended(worker):
            return not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE

        wait_until(lambda: all(map(ended, workers)), "the workers to notice")


def test_a_port_in_use_or_out_of_range_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port, words in ((taken.getsockname()[1], "is in use"), (70000, "is not a port")):
            command = [Path(sys.executable).with_name("ccviz"), "serve", "--port", str(port)]
            result = subprocess.run(command, capture_output=True, text=True, timeout=120)
            assert (result.returncode > 0, words in result.stderr) == (True, True)


def test_a_dropped_connection_reconnects(browser):
    with ccviz_serve() as server:
        tab = Visit(
            browser, f"http://localhost:{server.port}/?problem=blending", script=REMEMBER_SOCKET
        )
        tab.settle().click("Your problem")
        tab.page.get_by_label("Objective").fill("7*x")
        tab.settle().click("Region")
        tab.until(lambda: "wrongly" in tab.sentence, "the region")
        first = tab.settle().sentence
        tab.page.context.set_offline(True)
        tab.page.evaluate("socket.close()")
        tab.page.get_by_text("Reconnecting").wait_for()
        with tab.page.expect_navigation():
            tab.page.context.set_offline(False)
        assert tab.settle().sentence == first
        tab.type("Smoothing ε", 1.5)
        tab.until(lambda: tab.sentence != first, "an answer on the new connection")
        assert tab.plotted("cdf/window", "x1") - tab.plotted("cdf/window", "x0") == pytest.approx(3)
        assert set(tab.settle().link) == {"page", "problem", "eps", "n", "alpha", "seed"}
        tab.click("Your problem")
        assert tab.page.get_by_label("Objective").input_value() == "7*x"  # the same session
        tab.page.close()


def test_the_first_visit_says_that_it_is_compiling(browser, tmp_path):
    with ccviz_serve(env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        tab = Visit(browser, server.url)
        tab.page.get_by_text("compiles the kernels").wait_for()
        tab.until(lambda: "inward kinks" in tab.sentence, "the first picture")
        assert list(tmp_path.rglob("*tile_kernel*.nbi"))
        tab.page.close()
