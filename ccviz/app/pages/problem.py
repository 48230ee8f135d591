"""Your problem: a typed model or a ready-made one, on distributions or on an uploaded table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from html import escape

from pandas import DataFrame

from ccviz._support.messages import arguments_of, without_advice
from ccviz._support.words import counted
from ccviz.analysis.framing import frame
from ccviz.app import links, parts, subjects
from ccviz.app.draft import Draft, keep_as_used
from ccviz.app.editors import STARTS, FormulaEditor
from ccviz.app.faults import Fault, faults_of
from ccviz.app.lesson import LESSON
from ccviz.app.page import Page
from ccviz.app.portfolio_editor import PortfolioEditor
from ccviz.app.upload import Upload
from ccviz.app.view.controls import Button, Number, Select
from ccviz.app.view.files import Drop, File
from ccviz.app.view.nodes import Node
from ccviz.problems.formulas.documents import write_toml
from ccviz.problems.formulas.files import read_content
from ccviz.problems.formulas.model import Model
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.problems.tables import looks_like_probabilities

_FIRST = Draft(texts=next(iter(STARTS.values())))
_PROBLEM_FILE = re.compile(rb"^\W{0,4}(minimize|maximize)[ \t]*=[ \t]*[\"']", re.MULTILINE)
_KEPT = "Your drafts and tables are kept in this browser, and come back after a reload."
_NOT_KEPT = "This browser keeps nothing for us, so save your model before you leave."
_MODES = {
    "Formulas, on distributions": "distributions",
    "Formulas, on a file of scenarios": "table",
    "Least value at risk, on a file": "portfolio",
}
_MOST_COLUMNS = 200
_SPLITS = {"at random": "random", "in order (time series)": "ordered"}


@dataclass(frozen=True)
class _Understood:
    subject: subjects.Subject | None = None
    typeset: str = ""
    faults: tuple[Fault, ...] = ()


def _understood(draft: Draft, table: DataFrame | None) -> Iterator[_Understood]:
    if draft.on_file and table is None:
        yield _Understood()
        return
    typeset = ""
    try:
        subject = subjects.from_draft(draft, table)
        # The one on weights stands beside its control.
        said = [
            each for each in subject.problem.known.cautions if "weights" not in arguments_of(each)
        ]
        cautions = parts.bullets(map(without_advice, said))
        typeset = parts.div("notice", cautions) + parts.statement(subject.problem, "large")
        yield _Understood(subject, typeset)
        problem = subject.prepared().problem
        frame(problem)  # tries it out, so that trouble shows here and not on another page
        yield _Understood(subject, typeset + parts.restated(problem))
    except ValueError as error:
        columns = list(table.columns) if draft.on_file and table is not None else []
        yield _Understood(None, typeset, tuple(faults_of(draft, columns, error)))


def _holds_a_problem(file: File) -> bool:
    start = file.content[:20_000].replace(b"\0", b"")  # as UTF-16 has between its letters
    return file.name.lower().endswith(".toml") or _PROBLEM_FILE.search(start) is not None


def _summary(problem: Program) -> str:
    words = f"<b>{escape(problem.name)}</b> has {counted(len(problem.variables), 'variable')}"
    if problem.layout.count > 1:
        words += f", {problem.layout.count} chance constraints"
    if problem.table is not None:
        return f"{words} and {counted(len(problem.table.xi), 'scenario')} with their probabilities."
    if not problem.is_data:
        random = counted(len(problem.known.random_names), "distribution")
        return f"{words} and {random}."
    solve, others = (int(problem.available(use)) for use in (Use.SOLVE, Use.TEST))
    return (
        f"{words}. Of its rows, <b>{solve:,}</b> are for solving, and <b>{others:,}</b> are held "
        "out to test the answer."
    )


def _ignored(table: DataFrame | None) -> str:
    columns = () if table is None else table.iloc[:, :_MOST_COLUMNS].items()
    name = next((name for name, column in columns if looks_like_probabilities(column)), None)
    if name is None:
        return ""
    said = (
        f"The column “{escape(name)}” sums as probabilities do. If it holds them, choose it here."
    )
    return parts.div("notice", said)


class ProblemPage(Page[_Understood]):
    key = "problem"
    follows = ("subject",)
    has_sidebar, without_truth = False, ""

    def build(self) -> Node:
        self.mode = Select(label="Kind of problem", options=_MODES)
        self.split = Select(label="Split the rows", options=_SPLITS)
        self.weights = Select(label="Probability of each row")
        self.formulas, self.portfolio = FormulaEditor(self._edited), PortfolioEditor(self._edited)
        self.upload = Upload(self.background("Reading the file", private=True), self._edited)
        self.drop = Drop(self._dropped, label="a table of scenarios or a saved problem")
        self.weighing, self.typeset, self.error, self.about_file, self.kept = (
            parts.text() for _ in range(5)
        )
        self.actions = [
            Button("Use it: see the region", partial(self.use, "region"), look="primary"),
            Button("Use it: choose ε", partial(self.use, "choose"), look="primary"),
        ]
        self.save = Button("Save as TOML", self._save)
        alpha = Number(label="Allowed risk α", least=links.LEAST_ALPHA, most=links.MOST_ALPHA)
        for select in (self.mode, self.split, self.weights):
            select.on_change(self._edited)
        self._table: DataFrame | None = None
        self._restored: Draft | None = None  # what was filled in, for when its table arrives
        self._next_page = ""  # where to go once the form has been read
        self._filling = False
        self._begin()
        self.session.memory.param.watch(lambda event: self.update(), "failed")
        return parts.grid(
            parts.box(
                parts.pair(self.mode, alpha.tied_to(self.state, "alpha")),
                self.weighing,
                parts.pair(self.weights, self.split),
                self.formulas.view,
                self.portfolio.view,
            ),
            parts.box(
                parts.row(*self.actions, self.save),
                self.error,
                self.drop,
                self.about_file,
                self.upload.view,
                self.typeset,
                parts.row(self.kept, Button("Forget them", self._forget, visible=self._keeps)),
            ),
            columns=parts.TWO,
        )

    @property
    def _keeps(self) -> bool:
        return self.session.served

    def _begin(self) -> None:
        """With the browser's draft, unless another problem has been opened since it was typed."""
        own, kept = self.state.own, self.session.memory.get("draft")
        draft, source = Draft.read(kept), own and own.problem.known.source
        opened = (own and own.draft) or (
            Draft().holding(source) if isinstance(source, Model) else None
        )
        if draft and own and opened and kept.get("from") != own.identity:
            self.formulas.put_aside, draft = draft if draft.texts != opened.texts else None, None
        self._fill(draft or opened or _FIRST)
        self.unused_edits = draft is not None and not kept.get("used")

    @contextmanager
    def _not_an_edit(self) -> Iterator[None]:
        """For changes that the page makes to its own form."""
        before, self._filling = self._filling, True
        try:
            yield
        finally:
            self._filling = before

    def _fill(self, draft: Draft) -> None:
        self._restored = draft
        with self._not_an_edit():
            self.mode.value = draft.mode if draft.mode in _MODES.values() else _FIRST.mode
            self.split.value, self.weights.value = draft.split, draft.weights
            self.portfolio.floor.value, self.portfolio.premiums.value = draft.floor, draft.premiums
            self.formulas.fill(draft)
        if draft.file_id and not self.upload.file:
            self.about_file.html = parts.progress(f"Opening {escape(draft.file_name)}", 0.0)
            self.session.memory.fetch(draft.file_id, partial(self._fetched, draft))

    def _fetched(self, draft: Draft, file: File | None) -> None:
        if draft is self._restored and not self.upload.file:
            missing = f"{draft.file_name} is no longer in this browser. Drop it here again."
            self.about_file.html = "" if file else parts.div("notice", escape(missing))
            with self._not_an_edit():
                self.upload.take(file, draft.reading)
            self._restored = draft if file else replace(draft, file_id="")
            self.refresh()

    @property
    def draft(self) -> Draft:
        file, portfolio = self.upload.file, self.portfolio
        typed = Draft(self.mode.value, self.formulas.texts, self.formulas.joint.value)
        typed = replace(typed, split=self.split.value, weights=self.weights.value or "")
        if file is None:  # it may be on its way
            earlier = self._restored or Draft()
            kept = {name: getattr(earlier, name) for name in ("file_id", "file_name", "reading")}
            return replace(typed, **kept)
        return replace(
            typed,
            file_id=file.id,
            file_name=file.name,
            reading=dict(self.upload.options),
            kind=portfolio.kind.value if portfolio.columns.options else "",
            columns=portfolio.columns.value,
            confirmed=portfolio.confirmation.value,
            floor=portfolio.floor.value,
            premiums=portfolio.premiums.value,
        )

    def _edited(self) -> None:
        if not self._filling:
            self.unused_edits = True
            self.refresh()
            self._keep(self.state.own)

    def _keep(self, origin: subjects.Subject | None) -> None:
        """A look at a starting point does not take the place of what was typed."""
        draft, aside = self.draft, self.formulas.put_aside
        if aside and draft.texts in STARTS.values() and self.unused_edits:
            draft = replace(draft, texts=aside.texts, joint=aside.joint)
        about = {"from": origin.identity if origin else "", "used": not self.unused_edits}
        self.session.memory.keep("draft", asdict(draft) | about)

    def _forget(self) -> None:
        memory = self.session.memory
        with self._not_an_edit():
            self.upload.take(None, {})
        self._fill(_FIRST)
        memory.keep("draft", None)
        memory.keep("used", None)
        memory.forgotten += 1
        self.about_file.html = parts.div(
            "notice", "This browser has forgotten your drafts and tables."
        )
        self.unused_edits, self.state.own = False, None
        self.open_link(f"problem={LESSON[self.key].problem}")

    def _dropped(self, file: File | None) -> None:
        self.about_file.html = ""
        if file and _holds_a_problem(file):
            try:
                self._fill(self.draft.holding(read_content(file.content, "It")))
            except ValueError as error:  # what was typed stays as it is
                words = f"{file.name} cannot be opened: {str(error).removeprefix('file: ')}"
                self.about_file.html = parts.div("error", escape(words))
                return
            self._offer_weights()
            self._edited()
            return
        self._restored = self._restored and Draft(weights=self._restored.weights)
        self.upload.take(file, {})
        if file and self.mode.value == "distributions":
            self.mode.value = "table"

    def _offer_weights(self) -> None:
        names = [] if self._table is None else list(self._table.columns[:_MOST_COLUMNS])
        options = {"the same for all rows": ""} | {f"in the column “{n}”": n for n in names}
        wanted = self.weights.value
        self.weights.param.update(
            options=options, value=wanted if wanted in names or not names else ""
        )

    def _save(self) -> None:
        model = self.live.result and self.live.result.subject
        if model and isinstance(source := model.problem.known.source, Model):
            self.session.offer("problem.toml", write_toml(source).encode())

    def use(self, page: str) -> None:
        """As soon as the form has been read. If it cannot be used, the page opens without it."""
        self._next_page = page
        self.update()

    def _leave(self, subject: subjects.Subject | None) -> None:
        page, self._next_page = self._next_page, ""
        if subject is None:
            self.state.param.update(page=page, unfinished=True)
            return
        self.unused_edits = False
        self._keep(subject)
        if subject.draft:
            keep_as_used(self.session.memory, subject.draft)
        query = links.write({"problem": subjects.CUSTOM, "alpha": self.state.alpha})
        self.open_link(query, subject, page)

    def refresh(self) -> None:
        self.upload.resume()
        with self._not_an_edit():
            if (table := self.upload.table) is not self._table:
                self._table = table
                self.portfolio.offer(table, self._restored)
                self._offer_weights()
                self._restored = self._restored if table is None else None
            self.formulas.follow(self.draft)
        draft = self.draft
        self.drop.filename = self.upload.file.name if self.upload.file else ""
        self.upload.view.visible = draft.on_file
        self.weights.visible = draft.on_file and table is not None
        self.split.visible = self.weights.visible and not draft.weights
        self.weighing.html = _ignored(table) if self.split.visible else ""
        self.portfolio.view.visible = draft.mode == "portfolio"
        self.formulas.view.visible = self.save.visible = draft.mode != "portfolio"
        self.live.request(partial(_understood, draft, table))

    def draw(self) -> None:
        self.upload.draw()
        if self.upload.table is not self._table:
            self.refresh()
        kept = _NOT_KEPT if self.session.memory.failed else _KEPT
        self.kept.html = parts.div("note", kept * self._keeps)
        if not (found := self.live.result):
            return
        subject, typeset, faults = found.subject, found.typeset, found.faults
        unconfirmed = self.mode.value == "portfolio" and not self.portfolio.confirmation.value
        for action in (*self.actions, self.save):
            action.disabled = subject is None or unconfirmed
        self.formulas.show(faults)
        self.error.html = "".join(each.html for each in faults if not each.key)
        if typeset or not faults:
            self.typeset.html = f"<h3>As understood</h3>{typeset}" if typeset else ""
        self.typeset.stale = bool(faults) and not typeset
        self.say(self._sentence_on(found, unconfirmed))
        reading = self.jobs[0].running or self.session.memory.wanted
        if self._next_page and self.live.current and not reading:
            self._leave(None if unconfirmed else subject)

    def _sentence_on(self, found: _Understood, unconfirmed: bool) -> str:
        if found.subject and unconfirmed:
            return f"{_summary(found.subject.problem)} Check what the columns hold, and confirm it."
        if found.subject:
            return (
                f"{_summary(found.subject.problem)} Check it as understood, then use it everywhere."
            )
        if found.faults:
            return f"The model needs <b>{counted(len(found.faults), 'correction')}</b>."
        if self.upload.waits:
            return "The file needs a decision."
        return (
            "Drop a table of scenarios (CSV, text, xlsx or npy): one row a scenario, one column a "
            "random quantity."
        )
