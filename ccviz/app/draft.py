"""The form of *Your problem* as plain data, which the visitor's browser keeps."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from pandas import DataFrame

from ccviz.app.view.files import Memory
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.errors import Source
from ccviz.problems.formulas.everyday import goal_in
from ccviz.problems.formulas.expansion import constant
from ccviz.problems.formulas.fields import FIELDS, declarations, formula, read_fields, write_fields
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.pasted import with_blocks_as_data
from ccviz.problems.portfolio import min_value_at_risk
from ccviz.problems.problem import program_of
from ccviz.problems.program import Program
from ccviz.scenarios.options import Options

BLANK = dict.fromkeys(FIELDS, "") | {"sense": "minimize"}
_MOST_USED = 5  # problems whose links keep working in this browser


def _numbers(what: str, typed: str) -> list[float]:
    each = typed.replace(";", " ").replace(", ", " ").split()
    return [constant(Parser(Source(what, text)).expression()) for text in each]


@dataclass(frozen=True)
class Draft:
    """Browsers hold old ones, so a name keeps its meaning, and a new one needs a default."""

    mode: str = "distributions"  # or "table", or "portfolio"
    texts: dict[str, str] = field(default_factory=lambda: BLANK)
    joint: bool = True
    split: str = "random"
    weights: str = ""
    file_id: str = ""
    file_name: str = ""
    reading: dict[str, Any] = field(default_factory=dict)  # the reader's options
    kind: str = ""  # this and the next four are the portfolio's
    columns: list[str] = field(default_factory=list)
    confirmed: bool = False
    floor: str = ""
    premiums: str = ""

    @classmethod
    def read(cls, kept: object) -> "Draft | None":
        """Whatever is damaged takes its default."""
        if not isinstance(kept, dict):
            return None
        usual = asdict(cls())
        draft = cls(**{n: kept[n] for n in usual if type(kept.get(n)) is type(usual[n])})
        texts = {n: text for n, text in draft.texts.items() if n in BLANK and isinstance(text, str)}
        options = {each.name for each in fields(Options)}
        reading = {name: value for name, value in draft.reading.items() if name in options}
        return replace(draft, texts=BLANK | texts, reading=reading)

    def holding(self, model: Model) -> "Draft":
        mode, weights = "table" if model.uses_data else "distributions", model.weights or ""
        texts, joint = write_fields(model), model.joint
        return replace(
            self, mode=mode, texts=texts, joint=joint, split=model.split, weights=weights
        )

    @property
    def tag(self) -> str:
        """Stands for it in a link."""
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()[:10]

    @property
    def on_file(self) -> bool:
        return self.mode != "distributions"

    @property
    def table_code(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.reading.items())
        return f"table = ccviz.read_scenarios({self.file_name!r}{options})"

    @property
    def written_goal(self) -> str | None:
        return goal_in(formula(self.texts["objective"]), declarations(self.texts))[0]

    @property
    def formulas(self) -> Mapping[str, str]:
        texts = self.texts | {"define": with_blocks_as_data(self.texts["define"])}
        texts |= {"sense": self.written_goal or texts["sense"]}
        return texts | {"random": ""} if self.on_file else texts

    def problem(self, table: DataFrame | None) -> Program:
        weights = self.weights if self.on_file and self.weights else None
        if self.mode != "portfolio":
            model = read_fields(self.formulas, self.on_file, self.split, (), self.joint, weights)
            return build(model, table if self.on_file else None)
        if len(floor := _numbers("The floor", self.floor)) > 1:
            raise ValueError(f"The floor must be one number, got {self.floor!r}.")
        problem = min_value_at_risk(
            table,
            floor=floor[0] if floor else None,
            premiums=_numbers("Premiums", self.premiums) or None,
            kind=self.kind,
            columns=[name for name in self.columns if name != weights],
            split=self.split,
            weights=weights,
        )
        return program_of(problem)


def used_draft(memory: Memory, tag: str) -> Draft | None:
    used = memory.get("used")
    return Draft.read(used.get(tag)) if isinstance(used, dict) else None


def keep_as_used(memory: Memory, draft: Draft) -> None:
    used = memory.get("used")
    earlier = [*used.items()][1 - _MOST_USED :] if isinstance(used, dict) else []
    memory.keep("used", dict([*earlier, (draft.tag, asdict(draft))]))
