"""What was typed, in the one form that builds, saves, links and fills the editing page."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ccviz.problems.formulas import assemble, documents, validate
from ccviz.problems.formulas.fields import Correlation, Variable, read_fields, write_fields
from ccviz.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Model:
    """Declarations and sizes are checked here. Formulas are parsed by `build`."""

    name: str
    sense: str  # "minimize" or "maximize"
    objective: str
    chance: tuple[str, ...]
    scale: tuple[float, ...]  # one for each entry of chance
    subject_to: tuple[str, ...]
    variables: tuple[Variable, ...]
    random: tuple[tuple[str, str], ...]  # (name, distribution)
    correlation: tuple[Correlation, ...]
    uses_data: bool
    split: str
    # The columns that `build` found in use. They follow from the formulas and the table.
    columns: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    def __post_init__(self) -> None:
        validate.check(self)
        if not self.uses_data:
            object.__setattr__(self, "split", "random")

    def build(self, data: Any = None) -> Problem:
        return assemble.build(self, data)

    def to_fields(self) -> dict[str, str]:
        """The text boxes of the editing page."""
        return write_fields(self)

    @staticmethod
    def from_fields(
        fields: Mapping[str, str], uses_data: bool = False, split: str = "random"
    ) -> "Model":
        return Model(**read_fields(fields), uses_data=bool(uses_data), split=split)

    def to_toml(self) -> str:
        return documents.write_toml(self)

    @staticmethod
    def from_toml(text: str) -> "Model":
        return Model(**documents.read_toml(text))

    def to_link(self) -> str:
        """One URL-safe token. A model on data has none."""
        return documents.write_link(self)

    @staticmethod
    def from_link(token: str) -> "Model":
        return Model(**documents.read_link(token))
