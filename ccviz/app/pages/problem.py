"""Your problem: a typed model or a ready-made one, on distributions or on an uploaded table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

from pandas import DataFrame

from ccviz._support.failures import explain
from ccviz._support.messages import arguments_of, without_advice
from ccviz._support.words import counted
from ccviz.analysis.framing import frame
from ccviz.app import links, parts, subjects
from ccviz.app.editors import FormulaEditor
from ccviz.app.page import Page
from ccviz.app.portfolio_editor import PortfolioEditor
from ccviz.app.upload import Upload
from ccviz.app.view.controls import Button, Select
from ccviz.app.view.nodes import Node
from ccviz.problems.formulas.documents import write_toml
from ccviz.problems.formulas.model import Model
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.problems.tables import looks_like_probabilities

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
    error: str = ""


def _understood(build: Callable[[], Program], table_code: str) -> Iterator[_Understood]:
    typeset = ""
    try:
        subject = subjects.custom(build(), table_code)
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
        yield _Understood(None, typeset, without_advice(explain(error)))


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
    unused = ("eps", "n", "shift")

    def build(self) -> Node:
        source = self.state.own and self.state.own.problem.known.source
        self.mode = Select(label="Kind of problem", options=_MODES)
        self.split = Select(label="Split the rows", options=_SPLITS)
        self.weights = Select(label="Probability of each row")
        self._wanted_weights = source.weights if isinstance(source, Model) else None
        self.weighing = parts.text()
        self.formulas = FormulaEditor(
            self.refresh, self._loaded, source if isinstance(source, Model) else None
        )
        self.portfolio = PortfolioEditor(self.refresh)
        self.upload = Upload(self.background("Reading the file", private=True), self.refresh)
        self._table: DataFrame | None = None
        self.typeset, self.error = parts.text(), parts.text()
        self.actions = [
            Button("Use it: see the region", partial(self._use, "region"), look="primary"),
            Button("Use it: choose ε", partial(self._use, "choose"), look="primary"),
        ]
        self.save = Button("Save as TOML", self._save)
        for select in (self.mode, self.split, self.weights):
            select.on_change(self.refresh)
        return parts.grid(
            parts.box(
                parts.pair(self.mode, self.split),
                self.weighing,
                self.weights,
                self.formulas.view,
                self.portfolio.view,
            ),
            parts.box(
                parts.row(*self.actions, self.save),
                self.error,
                self.typeset,
                self.upload.view,
            ),
            columns=parts.TWO,
        )

    def _offer_weights(self, table: DataFrame) -> None:
        names, wanted = list(table.columns[:_MOST_COLUMNS]), self._wanted_weights
        options = {"the same for all rows": ""} | {f"in the column “{n}”": n for n in names}
        self.weights.param.update(options=options, value=wanted if wanted in names else "")

    def _loaded(self, model: Model) -> None:
        self._wanted_weights = model.weights
        if self._table is not None:
            self._offer_weights(self._table)
        self.mode.value, self.split.value = (
            ("table" if model.uses_data else "distributions"),
            model.split,
        )

    @property
    def _subject(self) -> subjects.Subject | None:
        return self.live.result.subject if self.live.result else None

    def _save(self) -> None:
        model = self._subject and self._subject.problem.known.source
        assert isinstance(model, Model)
        self.session.offer("problem.toml", write_toml(model).encode())

    def _use(self, page: str) -> None:
        query = links.write({"problem": subjects.CUSTOM, "alpha": self.state.alpha})
        self.open_link(query, self._subject, page)

    def refresh(self) -> None:
        mode, table, split = self.mode.value, self.upload.table, self.split.value
        on_file = mode != "distributions"
        self.upload.resume()
        self.upload.view.visible, self.weights.visible = on_file, on_file and table is not None
        self.portfolio.view.visible = mode == "portfolio"
        self.formulas.view.visible = self.save.visible = mode != "portfolio"
        self.formulas.show_distributions(not on_file)
        if table is not self._table:
            self._table = table
            self.portfolio.offer(table)
            if table is not None:
                self._offer_weights(table)
        weights = self.weights.value if self.weights.visible and self.weights.value else None
        self.split.visible = on_file and weights is None
        self.weighing.html = _ignored(table) if self.weights.visible and not weights else ""
        if on_file and table is None:
            self.live.request(lambda: iter([_Understood()]))
            return
        editor = self.portfolio if mode == "portfolio" else self.formulas
        build = editor.builder(table if on_file else None, split, weights)
        self.live.request(partial(_understood, build, self.upload.code))

    def draw(self) -> None:
        self.upload.draw()
        if self.upload.table is not self._table:
            self.refresh()
        if not (found := self.live.result):
            return
        subject, typeset, error = found.subject, found.typeset, found.error
        unconfirmed = self.mode.value == "portfolio" and not self.portfolio.confirmed
        for action in (*self.actions, self.save):
            action.disabled = subject is None or unconfirmed
        self.error.html = f'<pre class="error" role="alert">{escape(error)}</pre>' if error else ""
        if typeset or not error:
            self.typeset.html = f"<h3>As understood</h3>{typeset}" if typeset else ""
        self.typeset.stale = bool(error) and not typeset
        if subject and unconfirmed:
            self.say(f"{_summary(subject.problem)} Check what the columns hold, and confirm it.")
        elif subject:
            self.say(f"{_summary(subject.problem)} Check it as understood, then use it everywhere.")
        elif error:
            self.say("The model needs a correction.")
        elif self.upload.waits:
            self.say("The file needs a decision.")
        else:
            self.say("Drop a file of scenarios: one row a scenario, one column a random quantity.")
