"""Every "try this" and every link of the lesson shows what its label says."""

import re

import pytest

from ccviz.app import links
from ccviz.app.lesson import LESSON
from ccviz.app.offline import finish_drawing
from ccviz.app.pages import PAGES
from ccviz.app.session import Session
from ccviz.app.state import State, prepare
from ccviz.app.steps import STEPS
from ccviz.app.view.patches import snapshot

LINKS = {f"step {k}": f"page={each.page}&{each.settings}" for k, each in enumerate(STEPS, 1)}
LINKS |= {
    label: f"page={key}&{link}"
    for key, page in LESSON.items()
    for label, link in page.cases.items()
}


class Shown:
    def __init__(self, query):
        values, notices = links.read(query)
        assert not notices
        state, session = State(page=values.get("page", "region")), Session()
        state.enter(prepare(values | {"mip_seconds": 0.1}, [], None))
        self.page = PAGES[state.page](state, session, lambda *arguments, **more: None)
        self.page.activate()
        finish_drawing(self.page, session)
        html = " ".join(props.get("html", "") for props in snapshot(self.page.view, {}).values())
        assert 'class="error"' not in html
        self.text = re.sub(r"<[^>]*>", "", html).replace("&#x27;", "'")
        session.close()

    def layer(self, name):
        figure, name = name.split("/")
        return next(each for each in self.page.figures[figure].chart.layers if each.name == name)

    def turns(self, name):
        """How often a curve changes between rising and falling."""
        rises = self.layer(name).y[1:] > self.layer(name).y[:-1]
        return (rises[1:] != rises[:-1]).sum()

    def share_of_error(self, name):
        at = abs(self.layer("error/MSE").x - self.page.state.eps).argmin()
        return self.layer(f"error/{name}").y[at] / self.layer("error/MSE").y[at]


def says(pattern):
    return lambda shown: re.search(pattern, shown.text)


def fewer_turns(shown):
    return shown.turns("risk/smoothed") < shown.turns("risk/empirical") / 3


CLAIMS = {
    "step 1": says("1 of 4"),
    "step 2": says("2 of 4"),
    "step 3": says(r"with \d+ kinks"),
    "step 4": says("it is smooth"),
    "step 7": says("truth is hidden"),
    "step 5": lambda s: not s.layer("region/other empirical").empty,
    "step 6": fewer_turns,
    "No smoothing": lambda s: s.layer("risk/smoothed").empty and s.turns("risk/empirical") > 15,
    "Kinks gone": fewer_turns,
    "Too smooth": says("on the cautious side"),
    "A risk for each limit": says("1 is “.*2 is “.*3 is “"),
    "One risk for all": lambda s: s.page.state.problem.layout.count == 1,
    "step 8": lambda s: not s.layer("curves/traps").empty,
    "Many traps": lambda s: len(s.layer("curves/smoothed spurious").x) >= 4,
    "The paper's ε = 1": lambda s: (
        s.page.state.eps == 1
        and len(s.layer("curves/smoothed spurious").x) < len(s.layer("curves/empirical spurious").x)
    ),
    "Only the real two": lambda s: (
        says("leaves none")(s) and len(s.layer("curves/smoothed real").x) == 2
    ),
    "step 9": says("tangent is flat"),
    "The paper's start": says("At x = 3 the probability's tangent is flat"),
    "On the shoulder": lambda s: s.layer("probability/aim").x < 0.4,
    "Near the boundary": lambda s: abs(s.layer("probability/aim").x - 0.6) < 0.2,
    "step 10": says("too risky"),
    "Joint constraints": says("all 2 together"),
    "A false minimum": says("stopped in a local minimum"),
    "Twenty variables": lambda s: len(s.page.state.problem.variables) == 20 and "Solved" in s.text,
    "step 11": says("least near"),
    "Noisy": lambda s: s.share_of_error("variance") > 0.85,
    "Balanced": says(r"[23]\d% less than with none"),
    "Biased": lambda s: s.share_of_error("bias²") > 0.85,
    "step 12": says("your ε = 1.6 is too smooth"),
    "Too rough an ε": says("your ε = .* is too rough"),
    "Too smooth an ε": says("your ε = .* is too smooth"),
    "Any ε will do": says("ε cannot matter"),
    "step 13": says(r"that chance at \S+ at most"),
    "No margin": says("promises next to nothing|no bound exists"),
    "Shift by ε": says(r"that chance at \S+ at most"),
    "Lipschitz holds": lambda s: (
        not s.layer("bounds/lipschitz").empty and s.layer("bounds/lipschitz").y.min() < 0.05
    ),
    "step 14": says("Winner: smooth"),
    "A clear win": says("Winner: smooth"),
    "CVaR comes close": says(r"Tie: .*tuned CVaR|Next comes tuned CVaR, 0\.[01]\d*% behind"),
    "CVaR does well": says("(Winner|Tie): [^.]*CVaR"),
}


def test_no_two_cases_share_a_label():
    labels = [label for page in LESSON.values() for label in page.cases]
    assert len(set(labels)) == len(labels) and set(LINKS) == set(CLAIMS)


@pytest.mark.xdist_group("lesson")  # links that are alike share their results
@pytest.mark.parametrize("label", CLAIMS)
def test_a_link_shows_what_its_label_says(label, monkeypatch):
    monkeypatch.setattr("ccviz.app.pages.compare._FRONTIER", (0.1,))  # which no label speaks of
    shown = Shown(LINKS[label])
    assert CLAIMS[label](shown), re.search(r"section.{0,700}", shown.text, re.S)[0]


@pytest.mark.parametrize(
    "query",
    [
        *(f"page={key}&{page.opening}&more=1" for key, page in list(LESSON.items())[:-1]),
        "problem=gaussian_linear&field=true&point=0.4,0.4",
        "problem=gaussian_linear&step=4",
        "page=minima&problem=blending",
    ],
)
def test_with_the_truth_hidden_nothing_that_is_sent_depends_on_it(query):
    shown = Shown(f"{query}&hidden=1")
    layers = [f"{e.name} {e.about}" for chart in shown.page.charts for e in chart.layers]
    telling = r"true|\breal\b|spurious|trap|lands|optimum, |mistake|admitted|MSE|field"
    assert not re.search(telling, " ".join(layers))
    assert not re.search(
        r"\d ?%|points off|risky|loses|spurious", shown.text.partition("section")[2]
    )
