"""A page as one HTML file: it is drawn for many ε, and the file's slider replays them."""

import gzip
import time
from base64 import b64encode
from collections.abc import Iterator
from functools import partial
from html import escape
from typing import Any

from bokeh.resources import Resources

from ccviz._support.interrupt import checkpoint
from ccviz._support.words import number
from ccviz.app import links, parts
from ccviz.app.lesson import LESSON
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.session import Session
from ccviz.app.state import State
from ccviz.app.view import assets
from ccviz.app.view.controls import Button, Slider
from ccviz.app.view.nodes import Box
from ccviz.app.view.patches import Snapshot, pack, snapshot
from ccviz.jobs.executor import VisitorExecutor

_LEVELS = 5  # of halving the range of ε, which gives 33 values
_FEWEST_FRAMES = 7
_MOST_SECONDS = 60.0
_MOST_BYTES = 2_500_000  # of frames. Base64 and BokehJS make a file of under 5 MB of them.


def eps_values(current: float, least: float, most: float) -> list[float]:
    """Coarse to fine, so that however many are drawn, they cover the range."""
    shares = [0.0, 1.0, *(k / 2**j for j in range(1, _LEVELS + 1) for k in range(1, 2**j, 2))]
    spread = (float(f"{least * (most / least) ** share:.2g}") for share in shares)
    return list(dict.fromkeys([current, 0.0, *spread]))


def _frame_around(page: Page, slider: Slider) -> Box:
    state = page.state
    settings = f"N = {state.n:,}, α = {number(state.alpha, 6)}, seed {state.seed}"
    if state.shift and "shift" not in page.unused:
        settings += f", shift t = {number(state.shift)}"
    about = f"<h3>{escape(state.problem.name)}</h3>{parts.short_statement(state.problem)}"
    side = parts.box(
        parts.text(about + parts.div("note", settings), look="subject"),
        parts.box(slider, look="dock"),
        look="side",
    )
    header = parts.box(
        parts.text("ccviz", look="brand"),
        parts.text(f"<h3>{LESSON[page.key].title}</h3>"),
        look="header",
    )
    return parts.box(header, parts.box(side, page.view, look="content"), look="app served")


def finish_drawing(page: Page, session: Session) -> None:
    session.catch_up()
    while page.busy:
        checkpoint()
        session.woken.wait(0.05)
        session.catch_up()


def _varying(frames: list[Snapshot]) -> list[list[Any]]:
    """Of each frame, the props that are not the same in all."""
    first = frames[0]
    moving = {
        key: {name for frame in frames for name, v in frame[key].items() if props.get(name) != v}
        for key, props in first.items()
    }
    return [
        [
            [key, {n: frame[key][n] for n in names & frame[key].keys()}]
            for key, names in moving.items()
        ]
        for frame in frames
    ]


def _document(title: str, recording: bytes) -> bytes:
    (bokeh,) = Resources("inline", components=["bokeh"], log_level="warn").js_raw[:1]
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{ margin: 0; }} {assets.styles()}</style>
<script>{bokeh}</script>
<script type="text/plain" id="recording">{b64encode(recording).decode()}</script>
<body><noscript>This page needs JavaScript.</noscript>
<script type="module">{assets.module("replay.js", "replay")} replay()</script></html>
""".encode()


def record(
    kind: type[Page], settings: dict[str, Any], executor: VisitorExecutor
) -> Iterator[tuple[bytes, float]]:
    """Empty until the last step. It stops early, with fewer frames, if they are large or slow."""
    state, session = State(**settings), Session()
    page = kind(state, session, lambda query, own=None, page="", trying=False: None)
    wanted = eps_values(state.eps, *state.frame.eps_range)
    slider = Slider(label="Smoothing ε", least=0, marks={})
    slider.needs_server = False  # type: ignore[misc]
    root = _frame_around(page, slider)
    frames: dict[float, Snapshot] = {}
    began, size = time.monotonic(), 0
    try:
        page.activate()
        for eps in wanted:
            state.eps = eps
            finish_drawing(page, session)
            slider.param.update(value=eps, marks=state.marks)
            frame = snapshot(root, {}, served=False)
            news = _varying([next(iter(frames.values())), frame])[1] if frames else frame
            size += len(gzip.compress(pack(news), 1))
            if size > _MOST_BYTES and len(frames) > 2:
                break
            frames[eps] = frame
            if len(frames) >= _FEWEST_FRAMES and time.monotonic() - began > _MOST_SECONDS:
                break
            yield b"", len(frames) / len(wanted)
    finally:
        session.close()
    stops, opening = sorted(frames), frames[wanted[0]]
    shown = _varying([frames[eps] for eps in stops])
    opening[slider.id] = opening[slider.id] | {"stops": stops}
    recording = {"root": root.id, "changed": list(opening.items()), "slider": slider.id}
    packed = pack(recording | {"stops": stops, "frames": shown})
    title = f"{LESSON[page.key].title}: {state.problem.name}"
    yield _document(title, gzip.compress(packed, mtime=0)), 1.0


class SaveButton:
    def __init__(self, page: Page) -> None:
        self._page = page
        self._job: Background[bytes] = Background(
            page.session, self._changed, "Drawing each ε", lambda: False
        )
        self._button, self._domain_error = (
            Button("Save as interactive page", self._start),
            parts.text(),
        )
        self.view = parts.box(self._button, self._job.view, self._domain_error, look="saving")

    def _start(self) -> None:
        state = self._page.state
        names = ["subject", "frame", *(name for name in links.RULES if name in state.param)]
        settings = {name: getattr(state, name) for name in names} | {"step": 0}
        self._job.run(object(), partial(record, type(self._page), settings))
        self._changed()

    def _changed(self) -> None:
        job = self._job
        self._button.disabled = job.running
        self._domain_error.html = parts.div("error", escape(job.error))
        if job.done and job.result:
            self._page.session.offer(f"ccviz-{self._page.key}.html", job.result)
            job.result = None
