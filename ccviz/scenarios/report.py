"""What a reading tells its user: what was detected, what was changed, and what is left to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NoReturn

import pandas as pd

from ccviz._support.messages import advising


class ScenarioFileWarning(UserWarning):
    """The file was read, but something in it was left out, replaced or assumed."""


class OpenQuestionError(ValueError):
    """The file cannot be read until an option settles what it means."""


@dataclass(frozen=True)
class Question:
    """A decision for the user. Any value of `choices` can be passed back as `option`."""

    option: str
    prompt: str
    choices: dict[str, object]
    current: object = None  # the value in force, given or by default; None while undecided
    blocking: bool = False


@dataclass(frozen=True, eq=False)
class Reading:
    """A table and how it was read. `table` is None while a blocking question is open."""

    table: pd.DataFrame | None
    detected: dict[str, str]
    notes: tuple[str, ...]
    questions: tuple[Question, ...]
    columns: tuple[str, ...] = ()  # all that hold numbers, for the option of that name


@dataclass
class Report:
    """Collects a `Reading` as the stages run."""

    detected: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    questions: dict[str, Question] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def offer(
        self, option: str, prompt: str, choices: Mapping[str, object], current: object
    ) -> None:
        if current is not None and current not in choices.values():
            choices = {**choices, f"As given: {current!r}": current}
        self.questions[option] = Question(option, prompt, dict(choices), current)

    def stop(self, option: str, prompt: str, choices: Mapping[str, object], fix: str) -> NoReturn:
        self.questions[option] = Question(option, prompt, dict(choices), blocking=True)
        raise OpenQuestionError(advising(prompt, fix, option))

    def reading(self, table: pd.DataFrame | None) -> Reading:
        questions = tuple(self.questions.values())
        return Reading(table, self.detected, tuple(self.notes), questions, tuple(self.columns))
