"""What was typed, in the one form that builds, saves, links and fills the editing page."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import ndtr

DEFAULT_NAME = "Your problem"


Bound = float | str | None  # text is a formula in the definitions


class Indexed(str):
    """Members of a family, as in "level[t] for t in 1..T". A plain str is a name, whatever it
    holds."""


class Variable(NamedTuple):
    name: str
    low: Bound
    high: Bound


class Correlation(NamedTuple):
    first: str
    second: str
    value: float


@dataclass(frozen=True, kw_only=True)
class Model:
    """Whoever makes one passes it through `validate.checked`. Its formulas are not parsed yet."""

    name: str
    sense: str  # "minimize" or "maximize"
    objective: str
    chance: tuple[str, ...]
    scale: tuple[float, ...]  # one for each entry of chance
    risk: tuple[float | None, ...]  # likewise; None is α
    beta: tuple[float | None, ...]  # likewise; a reliability index in place of a risk
    joint: bool
    define: tuple[tuple[str, str], ...]  # (name, formula)
    subject_to: tuple[str, ...]
    variables: tuple[Variable, ...]
    random: tuple[tuple[str, str], ...]  # (name, distribution)
    correlation: tuple[Correlation, ...]
    uses_data: bool
    split: str
    weights: str | None  # the column of probabilities
    # The fields that hold comments, as they were typed. They are saved and edited in that form.
    commented: tuple[tuple[str, str], ...] = dataclasses.field(default=(), compare=False)
    # The columns that `build` found in use. They follow from the formulas and the table.
    columns: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    # A correlation matrix as it was given. `build` knows the random names, and makes it pairs.
    matrix: object = dataclasses.field(default=None, compare=False)

    @property
    def risks(self) -> tuple[float | None, ...]:
        pairs = zip(self.risk, self.beta, strict=True)
        return tuple(risk if beta is None else float(ndtr(-beta)) for risk, beta in pairs)
