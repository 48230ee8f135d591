"""Starts servers and drives pages. The benchmarks use it too."""

import asyncio
import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parents[2]
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PROBE = Path(__file__).with_name("probe.js")
PHONE = {"width": 390, "height": 844, "is_mobile": True, "has_touch": True}
_ASK_THE_SERVER = (
    "fetch('static/extensions/panel/css/loading.css', {cache: 'no-store'}).then(() => 0)"
)
PATIENCE = float(
    os.environ.get("CCVIZ_PATIENCE", 120)
)  # seconds; only so that a failure cannot hang


def find_chromium():
    names = [os.environ.get("CCVIZ_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, pause=time.sleep):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        pause(0.05)
    return result


def run_apart(coroutine):
    """In a thread, since Playwright keeps an event loop running in this one while a browser is
    open."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


class Server:
    def __init__(self, process, port, log):
        self.process, self.port, self._log = process, port, log
        self.url = f"http://localhost:{port}/apps"

    @property
    def output(self):
        return self._log.read_text("utf-8", "replace")

    def exceptions(self, since=0):
        """Those logged with a traceback, except Tornado's for a tab that closed during a write."""
        found = re.findall(r"Traceback \(most recent.*\n(?: .*\n)*(.*)", self.output[since:])
        return [line for line in found if not re.match(r"tornado\..*ClosedError", line)]

    def listening(self):
        assert self.process.poll() is None, self.output
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def workers(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def worker_cpu(self):
        """By worker, since they come and go."""
        seconds = {}
        for worker in self.workers():
            with suppress(psutil.NoSuchProcess):
                seconds[worker.pid] = worker.cpu_times().user
        return seconds

    def worker_seconds(self):
        """CPU time that the workers use in half a second."""
        before = self.worker_cpu()
        time.sleep(0.5)
        return sum(now - before.get(pid, 0) for pid, now in self.worker_cpu().items())


@contextmanager
def running(command, port, **options):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "server.log"
        with log.open("w", encoding="utf-8") as file:
            process = subprocess.Popen(command, stdout=file, stderr=file, **{"cwd": ROOT} | options)
        try:
            server = Server(process, port, log)
            wait_until(server.listening, "the server")
            yield server
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()


def panel_serve(app="apps/", *flags, **options):
    port = free_port()
    where = ["--port", str(port), "--address", "127.0.0.1"]
    origin = ["--allow-websocket-origin", f"localhost:{port}"]
    return running(
        [sys.executable, "-m", "panel", "serve", app, *where, *origin, *flags], port, **options
    )


def ccviz_serve(*flags, python=sys.executable, port=None, **options):
    port = port or free_port()
    script = Path(python).with_name("ccviz")
    return running([script, "serve", "--port", str(port), *flags], port, **options)


def scanned(tab):
    """The QR codes that a camera would find on the screen."""
    from matplotlib.image import imread
    from zxingcpp import read_barcodes

    picture = imread(io.BytesIO(tab.page.screenshot()))[..., :3]
    return {code.text for code in read_barcodes((255 * picture).astype("uint8"))}


def accessibility_faults(tab):
    """By all of axe's usual rules. `make test` installs it."""
    if not tab.page.evaluate("'axe' in window"):
        tab.page.add_script_tag(path=ROOT / "node_modules" / "axe-core" / "axe.min.js")
    found = tab.page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    return [(rule["id"], node["html"][:150]) for rule in found for node in rule["nodes"]]


class Visit:
    """One tab. `trouble` collects console errors and requests that leave the machine."""

    def __init__(self, browser, url, width=1366, height=768, **device):
        self.page = browser.new_page(viewport={"width": width, "height": height}, **device)
        self.page.set_default_timeout(1000 * PATIENCE)
        self.trouble = []
        self.page.on(
            "console", lambda note: note.type == "error" and self.trouble.append(note.text)
        )
        self.page.on("pageerror", lambda error: self.trouble.append(str(error)))
        self.page.route(
            lambda address: address.startswith("http") and "//localhost:" not in address,
            lambda route: (self.trouble.append(f"request to {route.request.url}"), route.abort()),
        )
        self.page.add_init_script(path=PROBE)
        self.page.goto(url)

    def until(self, condition, what):
        return wait_until(
            condition, what, lambda seconds: self.page.wait_for_timeout(1000 * seconds)
        )

    def busy(self):
        working = "progress:visible, button:text-is('Pause'), .sentence:text-is('Computing…')"
        return self.page.locator(working).count() > 0

    def settle(self):
        """Waits until nothing has been computing, playing or dimmed for a while."""
        self.page.locator(".sentence").first.wait_for()
        quiet_since = time.monotonic()

        def quiet():
            nonlocal quiet_since
            asked = time.monotonic()
            self.page.evaluate(_ASK_THE_SERVER)
            if self.busy() or time.monotonic() - asked > 0.25:  # a slow answer means work, too
                quiet_since = time.monotonic()
            return time.monotonic() - quiet_since > 0.45

        self.until(quiet, "the page to settle")
        return self

    @property
    def sentence(self):
        return self.page.locator(".sentence").first.inner_text()

    @property
    def link(self):
        return dict(parse_qsl(urlsplit(self.page.url).query))

    def click(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def slider(self, label):
        return self.page.get_by_role("slider", name=label)

    def value(self, label):
        return float(self.page.get_by_label(f"{label}, typed").input_value())

    def type(self, label, text):
        entry = self.page.get_by_label(f"{label}, typed")
        entry.fill(str(text))
        entry.press("Enter")

    def drag(self, label, start, stop, steps=12, release=True):
        """From one share of the slider's length to another, with the real mouse."""
        box, mouse = self.slider(label).bounding_box(), self.page.mouse
        y = box["y"] + box["height"] / 2
        mouse.move(box["x"] + 1 + start * (box["width"] - 2), y)
        mouse.down()
        mouse.move(box["x"] + 1 + stop * (box["width"] - 2), y, steps=steps)
        if release:
            mouse.up()

    def plotted(self, layer, column):
        """Numbers as the browser holds them, for a layer named "figure/layer"."""
        values = self.page.evaluate("(names) => probe.plotted(...names)", [layer, column])
        return np.array(values, dtype=float)

    def words(self, layer):
        return self.page.evaluate("(name) => probe.named(name).data_source.data.text", layer)

    def ringed(self, figure):
        """The place on a figure that its ring marks."""
        (left, top, width, height), (x0, x1, y0, y1) = self.frame(figure)
        box = self.page.locator(f"[data-name={figure}] .ring").bounding_box()
        across, down = box["x"] + box["width"] / 2 - left, box["y"] + box["height"] / 2 - top
        return x0 + across / width * (x1 - x0), y1 - down / height * (y1 - y0)

    def frame(self, figure):
        """The plotting area on screen (left, top, width, height) and its ranges."""
        return self.page.evaluate("(name) => probe.frame(name)", figure)

    def pixel(self, figure, x, y):
        (left, top, width, height), (x0, x1, y0, y1) = self.frame(figure)
        return left + width * (x - x0) / (x1 - x0), top + height * (y1 - y) / (y1 - y0)

    def dimmed(self):
        return self.page.locator(".stale").count()

    def faults(self):
        """Of geometry. Those that pass within two seconds, as the layout settles, do not count."""
        deadline = time.monotonic() + 2
        while (faults := self.page.evaluate("probe.faults()")) and time.monotonic() < deadline:
            self.page.wait_for_timeout(50)
        return faults

    def download(self, label):
        with self.page.expect_download() as event:
            self.page.locator(f"button:has-text('{label}')").click()
        return Path(event.value.path()).read_bytes()
