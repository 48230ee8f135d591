"""A page as one HTML file: it is drawn for many ε, and the file's slider replays them."""

import gzip
import time
from base64 import b64encode
from collections.abc import Iterator
from html import escape
from typing import Any

from ccviz._support.interrupt import checkpoint
from ccviz._support.words import number
from ccviz.analysis.advice.predictions import Prediction, Round
from ccviz.app import parts
from ccviz.app.classes.results import ResultsPage
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.session import Session
from ccviz.app.state import LINKED, State
from ccviz.app.view import assets
from ccviz.app.view.controls import Button, Slider
from ccviz.app.view.nodes import Box, Node
from ccviz.app.view.patches import Snapshot, pack, snapshot

_LEVELS = 5  # of halving the range of ε, which gives 33 values
_FEWEST_FRAMES = 7
_MOST_SECONDS = 60.0
_MOST_BYTES = 2_500_000  # of frames. Base64 and BokehJS make a file of under 5 MB of them.


def eps_values(current: float, least: float, most: float) -> list[float]:
    """Coarse to fine, so that however many are drawn, they cover the range."""
    shares = [0.0, 1.0, *(k / 2**j for j in range(1, _LEVELS + 1) for k in range(1, 2**j, 2))]
    between = (float(f"{least * (most / least) ** share:.2g}") for share in shares)
    return list(dict.fromkeys([current, 0.0, *between]))


def _frame_around(page: Page, slider: Slider, *buttons: Node) -> Box:
    state = page.state
    settings = f"N = {state.n:,}, α = {number(state.alpha, 6)}, seed {state.seed}"
    if state.shift and "shift" not in page.unused:
        settings += f", shift t = {number(state.shift)}"
    about = f"<h3>{escape(state.problem.name)}</h3>{parts.short_statement(state.problem)}"
    side = parts.box(
        parts.text(about + parts.div("note", settings), look="subject"),
        parts.box(slider, *buttons, look="dock"),
        look="side",
    )
    header = parts.box(
        parts.text("<h1>ccviz</h1>", look="brand"),
        parts.text(f"<h2>{page.lesson.title}</h2>", look="title"),
        look="header",
    )
    content = parts.box(side, page.view, look="content")
    return parts.box(parts.box(header, look="top"), content, look="app served")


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
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{ margin: 0; }} {assets.styles()}</style>
<script>{assets.bokeh_script()}</script>
<script type="text/plain" id="recording">{b64encode(recording).decode()}</script>
<body><noscript>This page needs JavaScript.</noscript>
<script type="module">{assets.module("replay.js", "replay")} replay()</script></html>
""".encode()


class _Recorder:
    """One face of a saved page: with the truth, without it, or the results of a prediction. Its
    button leads to another."""

    def __init__(
        self, kind: type[Page], settings: dict[str, Any], session: Session, label: str, target: int
    ) -> None:
        self.page = kind(State(**settings), session, lambda *arguments, **more: None)
        self._slider = Slider(label="Smoothing ε", least=0, marks={}, sweeps=True, look="main")
        button = Button(label, lambda: None, look="main primary")
        for control in (self._slider, button):
            control.needs_server = False  # type: ignore[misc]
        self._root = _frame_around(self.page, self._slider, button)
        self._wiring = {
            "root": self._root.id,
            "slider": self._slider.id,
            "button": button.id,
            "target": target,
        }
        self.frames: dict[float, Snapshot] = {}

    def add(self, eps: float) -> Any:
        """Returns what is new in the frame."""
        state = self.page.state
        state.eps = eps
        if isinstance(self.page, ResultsPage):
            state.round = Round(state.prediction_request, (Prediction(0, state.seed, eps),))
        if not self.page.active:
            self.page.activate()
        finish_drawing(self.page, self.page.session)
        self._slider.param.update(value=eps, marks={} if state.hidden else state.marks)
        frame = self.frames[eps] = snapshot(self._root, {}, served=False)
        first = next(iter(self.frames.values()))
        return frame if frame is first else _varying([first, frame])[1]

    def recording(self, stops: list[float]) -> dict[str, Any]:
        opening, slider = next(iter(self.frames.values())), self._slider.id
        changed = opening | {slider: opening[slider] | {"stops": stops}}
        frames = _varying([self.frames[eps] for eps in stops])
        return self._wiring | {"changed": list(changed.items()), "frames": frames}


def settings_of(state: State) -> dict[str, Any]:
    names = ["subject", "frame", *LINKED]
    return {name: getattr(state, name) for name in names} | {"step": 0, "lesson": 0}


def record(kind: type[Page], settings: dict[str, Any]) -> Iterator[tuple[bytes, float]]:
    """Empty until the last step. It stops early, with fewer frames, if they are large or slow. A
    page that is saved with the truth hidden opens so, and also judges the choice of ε."""
    session, predicts, shown = Session(), settings["hidden"], settings | {"hidden": False}
    reveal = ("Lock in, and reveal", 2) if predicts else ("Reveal", 0)
    faces = [
        _Recorder(kind, shown, session, "Hide the truth", 1),
        _Recorder(kind, settings | {"hidden": True}, session, *reveal),
        *([_Recorder(ResultsPage, shown, session, "See the truth", 0)] if predicts else []),
    ]
    state = faces[0].page.state
    wanted, stops = eps_values(state.eps, *state.frame.eps_range), list[float]()
    began, size = time.monotonic(), 0
    try:
        for eps in wanted:
            size += len(gzip.compress(pack([face.add(eps) for face in faces]), 1))
            if size > _MOST_BYTES and len(stops) > 2:
                break
            stops.append(eps)
            if len(stops) >= _FEWEST_FRAMES and time.monotonic() - began > _MOST_SECONDS:
                break
            yield b"", len(stops) / len(wanted)
    finally:
        session.close()
    stops.sort()
    recordings = [face.recording(stops) for face in faces]
    packed = pack({"faces": recordings, "first": int(predicts), "stops": stops, "eps": wanted[0]})
    title = f"{faces[0].page.lesson.title}: {state.problem.name}"
    yield _document(title, gzip.compress(packed, mtime=0)), 1.0


class SaveButton:
    def __init__(self, page: Page) -> None:
        self._page = page
        self._job: Background[bytes] = Background(
            page.session, self._changed, "Drawing each ε", lambda: False
        )
        self._button, self._error = (
            Button("Save as interactive page", self._start),
            parts.text(),
        )
        self.view = parts.box(self._button, self._job.view, self._error, look="saving")

    def _start(self) -> None:
        kind, settings = type(self._page), settings_of(self._page.state)
        self._job.run(object(), lambda executor: record(kind, settings))
        self._changed()

    def _changed(self) -> None:
        job = self._job
        self._button.disabled = job.running
        self._error.html = parts.div("error", escape(job.error))
        if job.done and job.result:
            self._page.session.offer(f"ccviz-{self._page.key}.html", job.result)
            job.result = None
