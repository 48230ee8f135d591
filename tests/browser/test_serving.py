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

from ccviz.app import room
from tests.browser.connection import Connection
from tests.browser.harness import (
    ROOT,
    Visit,
    ccviz_serve,
    panel_serve,
    run_apart,
    scanned,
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


def test_an_installed_package_serves_outside_the_checkout_and_ctrl_c_ends_it(tmp_path):
    """From git, if this is a checkout, so that a file that was never added is missed."""
    target = f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() else ROOT
    python, package = install(target, tmp_path / "environment")
    assert (package / "py.typed").exists()
    before = sorted(package.rglob("*"))
    for path in [*before, package]:
        path.chmod(0o555)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    with ccviz_serve(python=python, cwd=tmp_path, env=environment) as server:
        assert run_apart(solve_once(server)) == []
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


def test_a_room_gets_its_address_as_a_code_and_workers_end_with_a_killed_server():
    with ccviz_serve("--room") as server:
        assert run_apart(solve_once(server)) == []
        assert listening_on(server) == {"0.0.0.0"}
        shared = [f"http://{address}:{server.port}/apps" for address in room.hosts()]
        assert all(line in server.output for line in shared or ["on no network"])
        assert ("█▄" in server.output) == bool(shared)
        workers = server.workers()
        server.process.kill()

        def ended(worker):
            return not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE

        wait_until(lambda: all(map(ended, workers)), "the workers to notice")


def test_the_projector_shows_a_code_that_scans(browser, tmp_path):
    address = "http://192.0.2.7:5006/apps"
    script = f"""from ccviz.app.explorer import Explorer
Explorer(None, "", alone=False, room=[{address!r}, "http://192.0.2.8:5006/apps"]).servable()"""
    (tmp_path / "apps.py").write_text(script, "utf-8")
    with panel_serve(tmp_path / "apps.py") as server:
        tab = Visit(browser, server.url, 1920, 1080).settle()

        assert scanned(tab) == set()
        tab.click("Join")
        assert scanned(tab) == {address}
        tab.click("Close")
        tab.click("Present")
        tab.until(lambda: scanned(tab) == {address}, "the code beside the plot")
        assert (tab.faults(), tab.trouble) == ([], [])
        tab.page.close()


async def follow_the_lecturer(server, query, visitors):
    before = sum(server.worker_cpu().values())
    everyone = await asyncio.gather(
        *(Connection().open(server.url, query) for _ in range(visitors))
    )
    for visitor in everyone:
        await visitor.until(lambda visitor=visitor: not visitor.working)
        visitor.close()
    assert len({visitor.sentence for visitor in everyone}) == 1
    return sum(server.worker_cpu().values()) - before


def test_a_class_that_follows_one_link_shares_one_study(server):
    link = "page=compare&problem=blending&n=100&replications=3&mip_seconds=0.1&seed="
    run_apart(follow_the_lecturer(server, f"{link}70", 1))  # starts the workers
    one = run_apart(follow_the_lecturer(server, f"{link}71", 1))
    assert run_apart(follow_the_lecturer(server, f"{link}72", 12)) < 4 * one
    assert run_apart(follow_the_lecturer(server, f"{link}72", 12)) < one / 4


def test_a_port_in_use_or_out_of_range_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port, words in ((taken.getsockname()[1], "is in use"), (70000, "is not a port")):
            command = [Path(sys.executable).with_name("ccviz"), "serve", "--port", str(port)]
            result = subprocess.run(command, capture_output=True, text=True, timeout=120)
            assert (result.returncode > 0, words in result.stderr) == (True, True)


@pytest.mark.slow
def test_a_first_start_compiles_unasked_and_draws_the_same_meanwhile(browser, visit, tmp_path):
    with panel_serve(env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        wait_until(lambda: list(tmp_path.rglob("*row_kernel*.nbi")), "a kernel, with no visitor")
        tab = Visit(browser, f"{server.url}?page=region")
        tab.until(lambda: "real risk" in tab.sentence, "the first picture")
        assert tab.sentence == visit().sentence
        wait_until(lambda: list(tmp_path.rglob("*tile_kernel*.nbi")), "the last kernel")
        assert (tab.trouble, server.exceptions()) == ([], [])
        tab.page.close()
