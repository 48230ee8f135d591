"""A dropped file of scenarios: what was detected, a preview, and the decisions left to the user."""

from collections.abc import Callable, Iterator
from functools import partial
from html import escape

import panel as pn
from pandas import DataFrame
from param.parameterized import Event

from ccviz.app import parts
from ccviz.app.runners import Background
from ccviz.jobs.job import VisitorExecutor
from ccviz.scenarios import MAX_BYTES, Question, Reading, inspect_scenarios
from ccviz.words import counted

_RESHAPING = ("sheet", "table", "header_rows", "delimiter", "encoding")  # these void other answers
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 4, 12


def dropper(limit: str) -> pn.widgets.FileDropper:
    return pn.widgets.FileDropper(
        max_file_size=limit,
        previews=[],
        layout="compact",
        chunk_size=4_000_000,
        margin=0,
        sizing_mode="stretch_width",
        height=76,
    )


def dropped(widget: pn.widgets.FileDropper) -> tuple[str, bytes] | None:
    """The newest file. Panel hands text over decoded, if it is UTF-8."""
    if not widget.value:
        return None
    name, content = list(widget.value.items())[-1]
    return name, content.encode() if isinstance(content, str) else content


def _read(
    name: str, content: bytes, options: dict[str, object], executor: VisitorExecutor
) -> Iterator[tuple[Reading, float]]:
    yield executor.call(inspect_scenarios, content, name, **options), 1.0


def _preview(reading: Reading) -> str:
    detected = "; ".join(f"{label}: {value}" for label, value in reading.detected.items())
    html = parts.div("note", escape(detected)) + parts.div("notice", parts.bullets(reading.notes))
    if (table := reading.table) is None:
        return html + parts.div(
            "error", "The file can be read in more than one way. Please decide below."
        )
    corner = table.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    more = ["…"] if table.shape[1] > _PREVIEW_COLUMNS else []
    rows = [
        [escape(label), *(parts.number(value, 6) for value in values), *more]
        for label, values in zip(corner.index.astype(str), corner.to_numpy(), strict=True)
    ]
    head = ["", *(escape(name) for name in corner.columns), *more]
    size = f"<h3>{counted(len(table), 'row')}, {counted(table.shape[1], 'column')}</h3>"
    return size + parts.div("unbroken", parts.table(head, rows)) + html


class Upload:
    """The table lives in this visitor's session alone, and is never written to disk."""

    def __init__(self, job: Background[Reading], on_change: Callable[[], None]) -> None:
        self._job, self._on_change = job, on_change
        self._file = dropper(f"{MAX_BYTES // 10**6}MB")
        self._file.param.watch(lambda event: self._new_file(), "value")
        self._options: dict[str, object] = {}
        self._shown: Reading | None = None
        self._preview = parts.text()
        self._questions = parts.box(css="gap: 6px")
        title = parts.text(
            f"<h3>Scenarios: CSV, TSV, text, xlsx or npy, up to {MAX_BYTES >> 20} MB</h3>"
        )
        self.view = parts.box(title, self._file, self._preview, self._questions, css="gap: 6px")

    @property
    def _reading(self) -> Reading | None:
        return self._job.current if self._file.value else None

    @property
    def table(self) -> DataFrame | None:
        return self._reading.table if self._reading else None

    @property
    def code(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        return f"table = ccviz.read_scenarios({next(reversed(self._file.value), '')!r}{options})"

    def _new_file(self) -> None:
        self._options, self._questions.objects = {}, []
        self._start()

    def _answered(self, question: Question, event: Event) -> None:
        if event.new in question.choices:
            if question.option in _RESHAPING:
                self._options = {
                    name: value for name, value in self._options.items() if name in _RESHAPING
                }
            self._options[question.option] = question.choices[event.new]
            self._start()

    def _start(self) -> None:
        if file := dropped(self._file):
            self._job.run(object(), partial(_read, *file, dict(self._options)))
        self._on_change()

    def _ask(self, question: Question) -> pn.widgets.Select:
        labels = list(question.choices)
        current = [
            label
            for label in labels
            if question.current is not None and question.choices[label] == question.current
        ]
        options = labels if current else ["Choose…", *labels]
        select = parts.widget(
            pn.widgets.Select, label=question.prompt, options=options, value=(current or options)[0]
        )
        select.param.watch(partial(self._answered, question), "value")
        return select

    def draw(self) -> None:
        reading = self._reading
        if reading is not self._shown:
            self._shown = reading
            self._preview.object = _preview(reading) if reading else ""
            if reading:  # otherwise they stay, so that an answer which failed can be changed
                ordered = sorted(reading.questions, key=lambda question: not question.blocking)
                self._questions.objects = [self._ask(question) for question in ordered]
