"""What was typed, in the one form that builds, saves, links and fills the editing page."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

DEFAULT_NAME = "Your problem"


class Variable(NamedTuple):
    name: str
    low: float | None
    high: float | None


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
    joint: bool
    define: tuple[tuple[str, str], ...]  # (name, formula)
    subject_to: tuple[str, ...]
    variables: tuple[Variable, ...]
    random: tuple[tuple[str, str], ...]  # (name, distribution)
    correlation: tuple[Correlation, ...]
    uses_data: bool
    split: str
    weights: str | None  # the column of probabilities
    # The columns that `build` found in use. They follow from the formulas and the table.
    columns: tuple[str, ...] = dataclasses.field(default=(), compare=False)
