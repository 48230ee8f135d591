"""What is wrong with a typed model, by the field that it is in and in the form's own words."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from html import escape

from ccviz._support.failures import explain
from ccviz._support.messages import without_advice
from ccviz.app import parts
from ccviz.app.draft import Draft
from ccviz.problems.formulas.faults import faults_in
from ccviz.problems.formulas.fields import sources

_FIELDS = {
    **{key: key for key in ("name", "objective", "define", "chance", "subject_to", "variables")},
    **{"random": "random", "correlation": "random", "scale": "chance"},
}
_PLACE = re.compile(rf"({'|'.join(_FIELDS)})\b(?:, (line|constraint) (\d+))?[^:\n]*: ")
_LABELS = {
    " in subject_to": " under “Other constraints”",
    " in chance": " under “Chance constraints”",
}
_PLAIN_START = re.compile(r"(this|the|there|an?|unknown|write|put|is|it|no|some|say|only|compare) ")


@dataclass(frozen=True)
class Fault:
    key: str  # of its field; empty if it has none
    words: str
    excerpt: str = ""
    answers: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def html(self) -> str:
        excerpt = f"<pre>{escape(self.excerpt)}</pre>" if self.excerpt else ""
        return parts.div("error", escape(self.words) + excerpt)


def _fault(error: ValueError, texts: Mapping[str, str]) -> Fault:
    words, _, excerpt = without_advice(explain(error)).partition("\n    ")
    for name, label in _LABELS.items():
        words = words.replace(name, label)
    key, line, words = "", "", words.removeprefix("formulas: ").removeprefix("data: ")
    if place := _PLACE.match(words):
        key, line, words = _FIELDS[place[1]], place[3], words[place.end() :]
        if place[2] == "constraint":
            line = sources(texts, key)[int(line) - 1].field.rpartition(" ")[2]
    if line and "\n" in texts[key].rstrip():
        words = f"Line {line}: {words}"
    words = words[0].upper() + words[1:] if _PLAIN_START.match(words) else words
    return Fault(key, words, excerpt.replace("\n    ", "\n"), getattr(error, "answers", {}))


def faults_of(draft: Draft, columns: Sequence[str], first: ValueError) -> list[Fault]:
    """`first` is the error at which building it stopped."""
    errors: Sequence[ValueError] = ()
    if draft.mode != "portfolio":
        with suppress(ValueError):  # a pasted block, or too many lines: `first` says so
            errors = faults_in(draft.formulas, columns)
    return [_fault(error, draft.texts) for error in errors or [first]]
