"""A dropped file of scenarios: what was detected, a preview, and the decisions left to the user."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from html import escape

from pandas import DataFrame

from ccviz._support.messages import arguments_of, without_advice
from ccviz._support.words import counted, number
from ccviz.app import parts
from ccviz.app.runners import Background
from ccviz.app.view.controls import Select, Ticks
from ccviz.app.view.files import File
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.scenarios import Question, Reading, inspect_scenarios
from ccviz.scenarios.decoding import CODE_PAGES
from ccviz.scenarios.delimited import NAMES

_RESHAPING = ("sheet", "table", "header_rows", "delimiter", "encoding")  # these void other answers
_MOST_CHOICES = 200
# Asked when the reader refuses a file before it has questions of its own.
_IF_UNREADABLE: dict[str, tuple[str, dict[str, object]]] = {
    "delimiter": ("What separates the cells?", {name: mark for mark, name in NAMES.items()}),
    "header_rows": ("How many rows hold the column names?", {str(n): n for n in range(4)}),
    "encoding": (
        "Which language is the text in?",
        {name: page for page, name in CODE_PAGES.items()},
    ),
    "decimal": ("Which is the decimal mark?", {"Point": ".", "Comma": ","}),
}
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 4, 12


def read(
    file: File, options: dict[str, object], executor: VisitorExecutor
) -> Iterator[tuple[Reading, float]]:
    yield executor.call(inspect_scenarios, file.content, file.name, **options), 1.0


def _preview(reading: Reading) -> str:
    detected = "; ".join(f"{label}: {value}" for label, value in reading.detected.items())
    html = parts.div("note", escape(detected))
    if (table := reading.table) is None:
        return html
    corner = table.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    more = ["…"] if table.shape[1] > _PREVIEW_COLUMNS else []
    rows = [
        [escape(label), *(number(value, 6) for value in values), *more]
        for label, values in zip(corner.index.astype(str), corner.to_numpy(), strict=True)
    ]
    head = ["", *(escape(name) for name in corner.columns), *more]
    size = f"<h3>{counted(len(table), 'row')}, {counted(table.shape[1], 'column')}</h3>"
    return size + parts.div("unbroken", parts.table(head, rows)) + html


def _is_open(question: Question) -> bool:
    """Pooling several series is seldom meant, so on a page it needs an answer too."""
    return question.blocking or (question.option == "pivot" and question.current is None)


def _notice(notes: list[str], kind: str = "notice") -> Node:
    return parts.text(parts.div(kind, escape(" ".join(map(without_advice, notes)))))


class Upload:
    """On the server the table is in this visitor's session alone, and never on disk."""

    def __init__(self, job: Background[Reading], on_change: Callable[[], None]) -> None:
        self._job, self._on_change = job, on_change
        self.file: File | None = None
        self.options: dict[str, object] = {}
        self._shown: object = None
        self._request = object()  # stands for the file with its options
        self._preview = parts.text()
        self._questions = parts.box()
        self.view = parts.box(self._preview, self._questions)

    @property
    def _reading(self) -> Reading | None:
        return self._job.current if self.file else None

    @property
    def table(self) -> DataFrame | None:
        if self._reading is None or any(map(_is_open, self._reading.questions)):
            return None
        return self._reading.table

    @property
    def waits(self) -> bool:
        """For the visitor to decide something about their file."""
        return bool(self.file) and self.table is None and not self._job.running

    def take(self, file: File | None, options: Mapping[str, object]) -> None:
        self.file, self.options, self._questions.children = file, dict(options), []
        if file is None:
            self._job.dismiss()
            self._job.result = None
        self._start()

    def _answered(self, question: Question, answer: str) -> None:
        if answer in question.choices:
            if question.option in _RESHAPING:
                self.options = {
                    name: value for name, value in self.options.items() if name in _RESHAPING
                }
            if question.option == "pivot":
                self.options.pop("columns", None)
            self.options[question.option] = question.choices[answer]
            self._start()

    def _start(self) -> None:
        self._request = object()
        self.resume()
        self._on_change()

    def resume(self) -> None:
        """Leaving the page stops a reading, so coming back must begin it again."""
        if self.file:
            self._job.run(self._request, partial(read, self.file, dict(self.options)))

    def _choose_columns(self, reading: Reading) -> Node:
        names = list(reading.columns[:_MOST_CHOICES])
        read = names if reading.table is None else list(reading.table.columns)
        ticked = [name for name in names if name in read]
        group = Ticks(label="Columns to read", options=names, value=ticked)

        def changed() -> None:
            if group.value:
                self.options["columns"] = group.value
                self._start()

        return group.on_change(changed)

    def _ask(self, question: Question, label: str = "") -> Select:
        labels = list(question.choices)
        current = [label for label in labels if question.choices[label] == question.current]
        options = labels if current else ["Choose…", *labels]
        select = Select(
            label=label or question.prompt,
            options={each: each for each in options},
            value=(current or options)[0],
        )
        return select.on_change(lambda: self._answered(question, select.value))

    def _decisions(self, reading: Reading) -> Iterator[Node]:
        """Each control with the notes that speak of it. What needs an answer comes first."""
        notes: dict[str | None, list[str]] = {}
        for note in reading.notes:
            notes.setdefault(next(iter(arguments_of(note)), None), []).append(note)
        for question in sorted(reading.questions, key=lambda each: not _is_open(each)):
            said = notes.pop(question.option, [])
            if question.blocking:
                control = self._ask(question, "Please decide")
                yield parts.pair(_notice([*said, question.prompt], "error"), control)
            elif said:
                kind = "error" if _is_open(question) else "notice"
                yield parts.pair(_notice(said, kind), self._ask(question))
            else:
                yield self._ask(question)
        if "columns" in notes or "columns" in self.options or reading.table is None:
            said = notes.pop("columns", [])
            if len(reading.columns) > 1:
                ticks = self._choose_columns(reading)
                yield parts.pair(_notice(said), ticks) if said else ticks
            elif said:
                yield _notice(said)
        yield from (_notice([note]) for rest in notes.values() for note in rest)

    def _rescues(self, error: str) -> list[Node]:
        asked = [option for option in _IF_UNREADABLE if option in arguments_of(error)]
        return [
            self._ask(Question(option, *_IF_UNREADABLE[option], self.options.get(option)))
            for option in asked
        ]

    def draw(self) -> None:
        reading, error = self._reading, self._job.error
        if (reading or error) is self._shown:
            return
        self._shown = reading or error
        self._preview.html = _preview(reading) if reading else ""
        if reading:
            self._questions.children = list(self._decisions(reading))
        elif rescues := self._rescues(error):  # otherwise they stay, so an answer can be changed
            self._questions.children = rescues
